/* The polish's sum over pairs and its gradient, compiled once for each instruction set.
 *
 * The including file defines FLOATS (floats in a vector), TARGET and ANY (an int: is any lane of a
 * comparison true?). No result depends on FLOATS: a float sum runs over SUM_LANES fixed lanes or
 * point by point, and is then rounded to a grid on which doubles add exactly, in any order.
 *
 * With X = x - 1/2, V = B2(x), d = |x - y| and q = x - y -+ 1/2 (so that |q| = |d - 1/2|), the
 * factor of a coordinate is base + scale * kappa, where
 *
 *     kappa = 2 X Y + b2_b2 V(x) V(y) + q^2 (quartic q^2 + quadratic) - cusp max(reach - d, 0)^3.
 *
 * A "slope" here is half a derivative of kappa.
 */
#include <string.h>

#define FLOAT_INLINE TARGET static inline __attribute__((always_inline))

enum { SUM_LANES = 8, SUM_VECTORS = SUM_LANES / FLOATS };

typedef float fvec __attribute__((vector_size(4 * FLOATS), aligned(4), may_alias));
typedef int32_t bits __attribute__((vector_size(4 * FLOATS), aligned(4), may_alias));

#define FLOATS_AT(pointer) (*(fvec *)(pointer))

FLOAT_INLINE fvec spread(float value) { return value - (fvec){0}; }

/* Add up SUM_LANES running sums, always in the same order. */
FLOAT_INLINE float lane_total(const fvec *sums) {
    float l[SUM_LANES];
    memcpy(l, sums, sizeof l);
    return ((l[0] + l[4]) + (l[2] + l[6])) + ((l[1] + l[5]) + (l[3] + l[7]));
}

FLOAT_INLINE double on_grid(float value, double ceiling) { return (value + ceiling) - ceiling; }

/* Multiply one coordinate's factors into `products`, for the point at `own` and a tile of
 * partners. Keep the factors, and the slopes of the terms in d, for `add_gradients`. */
FLOAT_INLINE void multiply_factors(const Shape *shape, const float *weight, const float *own,
                                   const float *partners, float *restrict products,
                                   float *restrict factors, float *restrict slopes) {
    const fvec x = spread(own[0]), twice_x = x + x, b2_b2_v = spread(shape->b2_b2 * own[TILE]);
    const fvec base = spread(weight[0]), scale = spread(weight[1]);
    const fvec quartic = spread(shape->quartic), quadratic = spread(shape->quadratic);
    const float margin = 0.4999f - shape->reach, cusp = shape->cusp, reach = shape->reach;
    const fvec close = spread(margin * margin);
    for (int h = 0; h < TILE; h += FLOATS) {
        const fvec y = FLOATS_AT(partners + h), difference = x - y;
        const bits sign = (bits)difference & INT32_MIN;
        const fvec q = difference - (fvec)(sign | (bits)spread(0.5f)), q2 = q * q;
        const fvec lead = quartic * q2, inner = lead + quadratic;
        fvec kappa = (twice_x * y + b2_b2_v * FLOATS_AT(partners + TILE + h)) + q2 * inner;
        fvec slope = q * (lead + inner);
        if (__builtin_expect(ANY(q2 > close), 0)) { /* For all other pairs these terms are 0. */
            fvec depth = reach - (fvec)((bits)difference ^ sign);
            depth = (fvec)((bits)depth & (depth > 0));
            const fvec square = cusp * depth * depth;
            kappa -= square * depth;
            slope += (fvec)((bits)(1.5f * square) ^ sign);
        }
        const fvec factor = base + scale * kappa;
        FLOATS_AT(factors + h) = factor;
        FLOATS_AT(slopes + h) = slope;
        FLOATS_AT(products + h) *= factor;
    }
}

/* Add each pair's slope, times the product of its other factors, to `theirs` for the partners.
 * Return the same sum for the point at `own`. */
FLOAT_INLINE float add_gradients(const Shape *shape, const float *own, const float *partners,
                                 const float *products, const float *factors, const float *slopes,
                                 float *restrict theirs) {
    const fvec x = spread(own[0]);
    const fvec b2_b2_x = spread(shape->b2_b2 * own[0]), b2_b2_v = spread(shape->b2_b2 * own[TILE]);
    fvec sums[SUM_VECTORS] = {0};
    for (int first = 0; first < TILE; first += SUM_LANES)
        for (int u = 0; u < SUM_VECTORS; u++) {
            const int h = first + u * FLOATS;
            const fvec others = FLOATS_AT(products + h) / FLOATS_AT(factors + h);
            const fvec y = FLOATS_AT(partners + h), slope = FLOATS_AT(slopes + h);
            sums[u] += others * ((y + b2_b2_x * FLOATS_AT(partners + TILE + h)) + slope);
            FLOATS_AT(theirs + h) += others * ((x + b2_b2_v * y) - slope);
        }
    return lane_total(sums);
}

/* All pairs of a point of tile `row` and a point of tile `column`, for row <= column. */
TARGET static void energy_tile(const Energy *job, int64_t row, int64_t column) {
    const int64_t dim = job->dim, length = job->tiles * TILE;
    const Shape shape = job->shape;
    const float *partners = job->points + column * dim * 2 * TILE;
    float *factors = job->scratch, *slopes = factors + dim * TILE, *theirs = slopes + dim * TILE;
    /* A tile on the diagonal meets each pair in both orders. The padding counts for nothing. */
    float shares[TILE], products[TILE] __attribute__((aligned(64)));
    for (int h = 0; h < TILE; h++)
        shares[h] = column * TILE + h >= job->n ? 0 : row == column ? 0.5f : 1;
    memset(theirs, 0, (size_t)dim * TILE * sizeof(float));
    for (int64_t i = 0; i < TILE && row * TILE + i < job->n && !*job->stop; i++) {
        const float *own = job->points + row * dim * 2 * TILE + i;
        memcpy(products, shares, sizeof shares);
        for (int64_t j = 0; j < dim; j++)
            multiply_factors(&shape, job->weights + 2 * j, own + 2 * j * TILE,
                             partners + 2 * j * TILE, products, factors + j * TILE,
                             slopes + j * TILE);
        fvec sums[SUM_VECTORS] = {0};
        for (int h = 0; h < TILE; h += FLOATS)
            sums[h / FLOATS % SUM_VECTORS] += FLOATS_AT(products + h) - FLOATS_AT(shares + h);
        double *out = job->out + row * TILE + i;
        out[dim * length] += on_grid(lane_total(sums), job->ceiling);
        for (int64_t j = 0; j < dim; j++) {
            const float sum = add_gradients(&shape, own + 2 * j * TILE, partners + 2 * j * TILE,
                                            products, factors + j * TILE, slopes + j * TILE,
                                            theirs + j * TILE);
            out[j * length] += on_grid(sum, job->ceiling);
        }
    }
    const double ceiling = job->ceiling;
    for (int64_t j = 0; j < dim; j++)
        for (int h = 0; h < TILE; h++)
            job->out[j * length + column * TILE + h] += on_grid(theirs[j * TILE + h], ceiling);
}

TARGET static void energy(const Energy *job) {
    for (int64_t row = job->first_row; row < job->tiles; row += job->row_step)
        for (int64_t column = row; column < job->tiles && !*job->stop; column++)
            energy_tile(job, row, column);
}
