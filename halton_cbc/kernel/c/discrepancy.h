/* The sum over pairs of the centered, wrap-around and mixture discrepancies. All three have the
 * factor half(x) + half(y) + d (linear + square d), with d = |x - y|. Included after pairs.h. */

/* Multiply one coordinate's factors into `products`, for one point and a tile of partners. */
INLINE void multiply_distances(const DistanceSums *job, const double *own, const double *partners,
                               double *restrict products) {
    const vec x = splat(own[0]), own_x = splat(own[TILE]);
    const vec linear = splat(job->linear), square = splat(job->square);
    for (int h = 0; h < TILE; h += WIDTH) {
        const vec d = (vec)((ivec)(x - AT(partners + h)) & INT64_MAX);
        AT(products + h) *= (own_x + AT(partners + TILE + h)) + d * (linear + square * d);
    }
}

TARGET static void distance_sums(const DistanceSums *job) {
    const int64_t dim = job->dim, n = job->n;
    for (int64_t first = job->first_point / TILE * TILE; first < n; first += TILE) {
        const double *partners = job->points + 2 * first * dim;
        for (int64_t i = job->first_point; i < least(job->end_point, first + TILE); i++) {
            if (*job->stop) return;
            const double *own = job->points + 2 * (i - i % TILE) * dim + i % TILE;
            /* A later partner stands for both orders of its pair. Padding counts for nothing. */
            double products[TILE] __attribute__((aligned(64)));
            for (int h = 0; h < TILE; h++) products[h] = 2 * job->empty;
            for (int64_t h = 0; h <= i - first; h++) products[h] = h == i - first ? job->empty : 0;
            for (int64_t h = n - first; h < TILE; h++) products[h] = 0;
            for (int64_t j = 0; j < dim; j++) {
                multiply_distances(job, own + 2 * j * TILE, partners + 2 * j * TILE, products);
                if (j >= job->first_prefix)
                    add_compensated(job->out + 4 * j, block_sum(products, NULL, 0, TILE));
            }
        }
    }
}
