/* Sums of products of Legendre polynomials over the points, and the gradient of a mix of them.
 *
 * twin_moments.py has the contracts, and `Products` in arrays.py the table of rows. A row has one
 * float for each point of a TILE. This file follows energy.h, whose vectors it uses, and no result
 * depends on their width.
 */
#include <math.h>

enum { ROW_VECTORS = TILE / FLOATS };

typedef struct {
    fvec v[ROW_VECTORS];
} Row;

#define EACH_VECTOR for (int i = 0; i < ROW_VECTORS; i++)
#define EACH_POINT for (int h = 0; h < TILE; h++)

/* Fill the table for the tile that begins at the point `at`. Past the last point, factors are 0.
 * Unless `slopes` is NULL, it gets x (1 - x) times each factor's derivative.
 * The recurrence is in doubles: a float's rounded coefficients would move the integrals off 0. */
TARGET static void tabulate(const Moments *job, int64_t at, Row *values, Row *slopes) {
    const int64_t count = least(TILE, job->n - at);
    EACH_VECTOR values->v[i] = spread(1);
    for (int64_t j = 0; j < job->dim; j++) {
        const int32_t first = job->first_rows[j], degree = job->first_rows[j + 1] - first;
        if (!degree) continue;
        double z[TILE], before[TILE], now[TILE];
        for (int h = 0; h < count; h++) z[h] = 2 * job->x[j * job->n + at + h] - 1, before[h] = 1;
        for (int h = count; h < TILE; h++) z[h] = before[h] = 0;
        EACH_POINT now[h] = z[h];
        for (int k = 1; k <= degree; k++) {
            const double norm = sqrt(2 * k + 1), a = (2.0 * k + 1) / (k + 1), b = k / (k + 1.0);
            if (slopes) {
                float *slope = (float *)(slopes + first + k - 1);
                EACH_POINT slope[h] = (float)(norm * k / 2 * (before[h] - z[h] * now[h]));
            }
            float *value = (float *)(values + first + k - 1);
            EACH_POINT {
                const double next = a * z[h] * now[h] - b * before[h];
                value[h] = (float)(norm * now[h]);
                before[h] = now[h], now[h] = next;
            }
        }
    }
    Row *product = values + job->first_rows[job->dim];
    for (const Stem *s = job->stems; s < job->stems + job->stem_count; s++, product++)
        EACH_VECTOR product->v[i] = values[s->left].v[i] * values[s->right].v[i];
}

/* Add one tile to the SUM_LANES running sums of each term. */
TARGET static void add_terms(const Moments *job, const Row *values, fvec *lanes) {
    const int32_t *factors = job->factors;
    int64_t t = 0;
    for (const Run *run = job->runs; run < job->runs + job->run_count; run++) {
        fvec stem[ROW_VECTORS], terms[ROW_VECTORS];
        EACH_VECTOR stem[i] = values[run->stem].v[i];
        for (const int64_t end = run->end; t < end; t++) {
            const fvec *factor = values[factors[t]].v;
            EACH_VECTOR terms[i] = stem[i] * factor[i];
            for (int i = 0; i < ROW_VECTORS / 2; i++) terms[i] += terms[i + ROW_VECTORS / 2];
            for (int i = 0; i < ROW_VECTORS / 4; i++) terms[i] += terms[i + ROW_VECTORS / 4];
            for (int u = 0; u < SUM_VECTORS; u++)
                lanes[t * SUM_VECTORS + u] += terms[u] + terms[u + SUM_VECTORS];
        }
    }
}

TARGET static void term_sums(const Moments *job, int64_t *out) {
    Row *values = (Row *)job->scratch;
    fvec *lanes = (fvec *)(values + job->rows);
    for (int64_t first = 0; first < job->n && !*job->stop; first += CHUNK_POINTS) {
        memset(lanes, 0, (size_t)job->terms * SUM_LANES * sizeof(float));
        for (int64_t at = first; at < least(first + CHUNK_POINTS, job->n); at += TILE) {
            tabulate(job, at, values, NULL);
            add_terms(job, values, lanes);
        }
        for (int64_t t = 0; t < job->terms; t++)
            out[t] += (int64_t)(lane_total(lanes + t * SUM_VECTORS) * (1 << SUM_BITS));
    }
}

/* Put in `partials` the derivative of the mix by each row of the table, in reverse mode. */
TARGET static void differentiate(const Moments *job, const float *mix, const Row *values,
                                 Row *partials) {
    const int32_t *factors = job->factors;
    memset(partials, 0, (size_t)job->rows * sizeof(Row));
    int64_t first = 0;
    for (const Run *run = job->runs; run < job->runs + job->run_count; first = run++->end) {
        const int64_t end = run->end;
        fvec held[ROW_VECTORS];
        EACH_VECTOR held[i] = partials[run->stem].v[i];
        for (int64_t t = first; t < end; t++) {
            const fvec share = spread(mix[t]), *factor = values[factors[t]].v;
            EACH_VECTOR held[i] += share * factor[i];
        }
        EACH_VECTOR partials[run->stem].v[i] = held[i], held[i] = values[run->stem].v[i];
        for (int64_t t = first; t < end; t++) {
            const fvec share = spread(mix[t]);
            fvec *partial = partials[factors[t]].v;
            EACH_VECTOR partial[i] += share * held[i];
        }
    }
    for (int64_t k = job->stem_count - 1; k >= 0; k--) {
        const Stem s = job->stems[k];
        const Row *partial = partials + job->first_rows[job->dim] + k;
        EACH_VECTOR partials[s.left].v[i] += partial->v[i] * values[s.right].v[i];
        EACH_VECTOR partials[s.right].v[i] += partial->v[i] * values[s.left].v[i];
    }
}

TARGET static void term_gradient(const Moments *job, const float *mix, float *out) {
    Row *values = (Row *)job->scratch, *partials = values + job->rows;
    Row *slopes = partials + job->rows;
    for (int64_t at = 0; at < job->n && !*job->stop; at += TILE) {
        tabulate(job, at, values, slopes);
        differentiate(job, mix, values, partials);
        for (int64_t j = 0; j < job->dim; j++) {
            Row sum = {0};
            for (int32_t r = job->first_rows[j]; r < job->first_rows[j + 1]; r++)
                EACH_VECTOR sum.v[i] += partials[r].v[i] * slopes[r].v[i];
            memcpy(out + j * job->n + at, &sum, (size_t)least(TILE, job->n - at) * sizeof(float));
        }
    }
}
