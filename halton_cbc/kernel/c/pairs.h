/* The O(N^2) passes, compiled once for each instruction set.
 *
 * A "strip" is a piece of one diagonal of B: consecutive pairs (n, n + t) of one lag t.
 * The including file defines WIDTH, TARGET, MIN and TIMES32. No result depends on WIDTH: products
 * are taken in coordinate order, float sums over LANES fixed lanes, and the rest in integers.
 */
#include <stddef.h>
#include <string.h>

#define INLINE TARGET static inline __attribute__((always_inline))

enum {
    GROUP = 4,  /* lags that share their loads of y_n */
    STEP = 8,   /* kept diagonals are padded to a multiple of this */
    LANES = 16, /* running sums in a block */
    CHUNK = 8   /* coordinates multiplied in registers at a time */
};

typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef int64_t ivec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

#define AT(pointer) (*(vec *)(pointer))
#define INT_AT(pointer) (*(ivec *)(pointer))

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

INLINE vec splat(double value) { return value - (vec){0}; }

INLINE vec lanewise_min(vec a, vec b) {
    vec out;
    for (int i = 0; i < WIDTH; i++) out[i] = a[i] < b[i] ? a[i] : b[i];
    return out;
}

/* Multiply `count` rows of y into strips[g][from..to), for `group` lags at once.
 * The strips begin at *start, or at what they hold if start is NULL.
 * With `excess`, strips and rows hold B - 1 and y - 1. */
INLINE void multiply(const int group, const int excess, const double *const *rows, int count,
                     const int64_t *lags, const double *start, double *const *strips, int64_t from,
                     int64_t to) {
    int64_t lag[GROUP];
    double *strip[GROUP];
    for (int g = 0; g < group; g++) lag[g] = lags[g], strip[g] = strips[g];
    const vec initial = splat(start ? *start : 0);
    for (int64_t i = from; i < to; i += 2 * WIDTH) {
        vec b[GROUP][2];
        for (int g = 0; g < group; g++)
            for (int u = 0; u < 2; u++) {
                b[g][u] = initial;
                if (!start) b[g][u] = AT(strip[g] + i + u * WIDTH);
            }
        for (int j = 0; j < count; j++) {
            const double *y = rows[j] + i;
            for (int u = 0; u < 2; u++) {
                const vec own = AT(y + u * WIDTH);
                for (int g = 0; g < group; g++) {
                    const vec factor = MIN(own, AT(y + lag[g] + u * WIDTH));
                    if (excess)
                        b[g][u] += factor + b[g][u] * factor;
                    else
                        b[g][u] *= factor;
                }
            }
        }
        for (int g = 0; g < group; g++)
            for (int u = 0; u < 2; u++) AT(strip[g] + i + u * WIDTH) = b[g][u];
    }
}

/* ---- The sum of B over all pairs ---- */

/* B = P (1 + C): P gathers the ordinary coordinates, C those with small weights. */
typedef struct {
    double values[GROUP][BLOCK] __attribute__((aligned(64)));
    const double *pending[CHUNK];
    int waiting, started;
} Product;

INLINE void flush(const int excess, Product *product, double start, const int64_t *lags,
                  int64_t length) {
    if (!product->waiting) return;
    double *strips[GROUP];
    for (int g = 0; g < GROUP; g++) strips[g] = product->values[g];
    if (!product->started)
        multiply(GROUP, excess, product->pending, product->waiting, lags, &start, strips, 0,
                 length);
    else if (product->waiting == 1)
        multiply(GROUP, excess, product->pending, 1, lags, NULL, strips, 0, length);
    else
        multiply(GROUP, excess, product->pending, product->waiting, lags, NULL, strips, 0, length);
    product->waiting = 0;
    product->started = 1;
}

INLINE double add_lanes(vec *lane) {
    for (int half = LANES / WIDTH / 2; half; half /= 2)
        for (int u = 0; u < half; u++) lane[u] += lane[u + half];
    double last[WIDTH];
    memcpy(last, lane, sizeof last);
    for (int half = WIDTH / 2; half; half /= 2)
        for (int i = 0; i < half; i++) last[i] += last[i + half];
    return last[0];
}

INLINE double block_sum(const double *values, const double *scales, double floor, int64_t length) {
    vec lane[LANES / WIDTH] = {0};
    for (int64_t i = 0; i < length; i += LANES)
        for (int u = 0; u < LANES / WIDTH; u++) {
            vec value = AT(values + i + u * WIDTH);
            if (scales) value *= AT(scales + i + u * WIDTH);
            if (floor) value -= MIN(value, splat(floor)); /* The padding stays 0. */
            lane[u] += value;
        }
    return add_lanes(lane);
}

INLINE void add_compensated(double *sum, double term) {
    const double total = sum[0] + term, part = total - sum[0];
    sum[1] += (sum[0] - (total - part)) + (term - part);
    sum[0] = total;
}

INLINE void record(const PairSums *job, int64_t j, int64_t lag, double sum) {
    add_compensated(job->out + 4 * j, lag ? 2 * sum : sum);
    if (job->lag_weights)
        add_compensated(job->out + 4 * j + 2, 2 * sum * job->lag_weights[j * job->factors.n + lag]);
}

/* `flush` and `block_sum` in one loop, for one row and two whole strips without padding. */
INLINE void multiply_and_sum(const double *y, int64_t lag, double floor, double (*strips)[BLOCK],
                             double *sums) {
    vec lane[2][LANES / WIDTH] = {0};
    for (int64_t i = 0; i < BLOCK; i += LANES)
        for (int u = 0; u < LANES / WIDTH; u++) {
            const int64_t at = i + u * WIDTH;
            const vec own = AT(y + at);
            for (int g = 0; g < 2; g++) {
                const vec b = AT(strips[g] + at) * MIN(own, AT(y + at + lag + g));
                AT(strips[g] + at) = b;
                lane[g][u] += b - floor;
            }
        }
    for (int g = 0; g < 2; g++) sums[g] = add_lanes(lane[g]);
}

TARGET static void sum_strips(const PairSums *job, int64_t first, int64_t lag) {
    const Factors *f = &job->factors;
    const int64_t lags[GROUP] = {lag, lag + 1, lag + 2, lag + 3};
    /* Pairs past the last point meet the zero padding, and add nothing. */
    const int64_t length = least(BLOCK, (f->n - lag - first + LANES - 1) / LANES * LANES);
    Product p, c;
    p.waiting = p.started = c.waiting = c.started = 0;
    const int is_whole = first + BLOCK + lags[GROUP - 1] <= f->n && lags[GROUP - 1] < job->end_lag;
    for (int64_t j = 0; j < f->dim; j++) {
        const int wanted = j >= job->first_prefix;
        if (j > job->first_prefix && is_whole && p.started && !c.started && !job->small[j]) {
            double sums[GROUP]; /* The common case, to the same bits as below. */
            for (int g = 0; g < GROUP; g += 2)
                multiply_and_sum(f->values + j * f->stride + first, lags[g], job->floor,
                                 p.values + g, sums + g);
            for (int g = 0; g < GROUP; g++) record(job, j, lags[g], sums[g]);
            continue;
        }
        Product *product = job->small[j] ? &c : &p;
        product->pending[product->waiting++] = f->values + j * f->stride + first;
        if (wanted || p.waiting == CHUNK) flush(0, &p, f->empty, lags, length);
        if (wanted || c.waiting == CHUNK) flush(1, &c, 0, lags, length);
        for (int g = 0; wanted && g < GROUP && lags[g] < job->end_lag; g++) {
            if (p.started)
                record(job, j, lags[g], block_sum(p.values[g], NULL, job->floor, length));
            if (c.started)
                record(job, j, lags[g],
                       p.started ? block_sum(c.values[g], p.values[g], 0, length)
                                 : block_sum(c.values[g], NULL, 0, length) * f->empty);
        }
    }
}

TARGET static void pair_sums(const PairSums *job) {
    const int64_t n = job->factors.n;
    for (int64_t first = 0; first < n - job->first_lag && !*job->stop; first += BLOCK)
        for (int64_t lag = job->first_lag; lag < least(job->end_lag, n - first); lag += GROUP)
            sum_strips(job, first, lag);
}

/* ---- The class sums of one step of the search ---- */

INLINE void extend(const int group, const Diagonals *job, int64_t first, const int64_t *lags,
                   double *const *strips, int64_t from, int64_t to) {
    const Factors *f = &job->factors;
    int64_t j = job->kept ? job->kept_dim : 0;
    if (from >= to || (j && j == f->dim)) return;
    do {
        const double *rows[CHUNK];
        const int count = (int)least(CHUNK, f->dim - j);
        for (int i = 0; i < count; i++) rows[i] = f->values + (j + i) * f->stride + first;
        if (!j)
            multiply(group, 0, rows, count, lags, &f->empty, strips, from, to);
        else if (count == 1)
            multiply(group, 0, rows, 1, lags, NULL, strips, from, to);
        else
            multiply(group, 0, rows, count, lags, NULL, strips, from, to);
        j += count;
    } while (j < f->dim);
}

/* Strips of B for up to GROUP lags: parts of their kept diagonals, or else of `scratch`. */
typedef struct {
    double scratch[GROUP][STRIP] __attribute__((aligned(64)));
    double *values[GROUP];
    int64_t lags[GROUP], lengths[GROUP];
} Strips;

/* Make the strips that begin at point `first`, for `group` of the job's lags, given by place. */
INLINE void make_strips(const Diagonals *job, int64_t first, const int64_t *members, int group,
                        Strips *s) {
    int64_t shared = group == GROUP ? STRIP : 0;
    for (int g = 0; g < group; g++) {
        s->lags[g] = job->lags[members[g]];
        s->lengths[g] = least(STRIP, job->factors.n - s->lags[g] - first);
        s->values[g] = job->kept ? job->kept + job->offsets[members[g]] + first : s->scratch[g];
        shared = least(shared, (s->lengths[g] + STEP - 1) / STEP * STEP);
    }
    if (shared) extend(GROUP, job, first, s->lags, s->values, 0, shared);
    for (int g = 0; g < group; g++)
        extend(1, job, first, s->lags + g, s->values + g, shared, s->lengths[g]);
}

/* Return the kept strip of the job's lag at this place, or else `other`. Kept diagonals seldom fit
 * in a cache, so the next strips are prefetched while the present ones are summed. */
INLINE const double *to_prefetch(const Diagonals *job, int64_t first, int64_t place,
                                 const double *other) {
    if (!job->kept || place < 0 || place >= job->count) return other;
    const int has_strip = first + job->lags[place] < job->factors.n;
    return has_strip ? job->kept + job->offsets[place] + first : other;
}

/* Adding `ceiling` leaves the rounded value of B in the low bits of the double. */
INLINE int64_t accumulate(const double *b, const double *next, int64_t length, double ceiling,
                          int64_t *restrict ahead, int64_t *restrict behind) {
    const vec offset = splat(ceiling);
    ivec lanes = {0};
    int64_t i = 0, total = 0;
    for (; i + WIDTH <= length; i += WIDTH) {
        const ivec whole = (ivec)(AT(b + i) + offset) - (ivec)offset;
        INT_AT(ahead + i) += whole;
        INT_AT(behind + i) += whole;
        lanes += whole;
        __builtin_prefetch(next + i);
    }
    for (; i < length; i++) {
        const int64_t whole = ((ivec)(splat(b[i]) + offset) - (ivec)offset)[0];
        ahead[i] += whole;
        behind[i] += whole;
        total += whole;
    }
    for (int u = 0; u < WIDTH; u++) total += lanes[u];
    return total;
}

TARGET static void class_strips(const ClassSums *job, int64_t first, const int64_t *members,
                                int group) {
    Strips s;
    make_strips(&job->diagonals, first, members, group, &s);
    for (int g = 0; g < group; g++) {
        const int64_t row = job->rows[members[g]];
        int64_t *ahead = job->sums + row * job->sums_stride + first;
        int64_t *behind = job->sums + (row ^ 1) * job->sums_stride + first + s.lags[g];
        const double *next = to_prefetch(&job->diagonals, first, members[g] + GROUP, s.values[g]);
        const int64_t total =
            accumulate(s.values[g], next, s.lengths[g], job->diagonals.ceiling, ahead, behind);
        job->totals[2 * members[g]] += total >> 30;
        job->totals[2 * members[g] + 1] += total & ((1 << 30) - 1);
    }
}

TARGET static void class_sums(const ClassSums *job) {
    const int64_t n = job->diagonals.factors.n;
    for (int64_t first = 0; first < n && !*job->stop; first += STRIP) {
        int64_t members[GROUP];
        int group = 0;
        for (int64_t i = 0; i < job->diagonals.count && !*job->stop; i++) {
            if (first + job->diagonals.lags[i] >= n) continue;
            members[group++] = i;
            if (group == GROUP) class_strips(job, first, members, group), group = 0;
        }
        if (group) class_strips(job, first, members, group);
    }
}

/* ---- Adding up rows of class sums, for `fold` ---- */

typedef uint64_t uvec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

/* The difference of a couple's rows, made positive by adding 2^63, is multiplied by the class in
 * two halves of 32 bits. The sums of those products fit in 64 bits for 2^32 / p couples. */
TARGET static void weigh_rows(const RowSums *job) {
    const int64_t most = (1LL << 32) / job->base, width = job->width, stride = job->stride;
    for (int64_t done = 0; done < job->couples; done += most) {
        const int64_t count = least(most, job->couples - done);
        const uint64_t *classes = job->classes + done;
        uint64_t class_total = 0;
        for (int64_t r = 0; r < count; r++) class_total += classes[r];
        for (int64_t i = 0; i < width; i += 2 * WIDTH) {
            const int64_t *rows = job->sums + 2 * done * stride + i;
            uvec own[2] = {0}, mirror[2] = {0}, low[2] = {0}, high[2] = {0};
            for (int64_t r = 0; r < count; r++, rows += 2 * stride) {
                __builtin_prefetch(rows + 16), __builtin_prefetch(rows + stride + 16);
                const uvec class = classes[r] + (uvec){0};
                for (int u = 0; u < 2; u++) {
                    const uvec a = *(const uvec *)(rows + u * WIDTH);
                    const uvec b = *(const uvec *)(rows + stride + u * WIDTH);
                    const uvec raised = (a - b) ^ (1ULL << 63);
                    own[u] += a;
                    mirror[u] += b;
                    low[u] += TIMES32(raised, class);
                    high[u] += TIMES32(raised >> 32, class);
                }
            }
            uint64_t lanes[4][2 * WIDTH];
            memcpy(lanes[0], own, sizeof own), memcpy(lanes[1], mirror, sizeof own);
            memcpy(lanes[2], low, sizeof own), memcpy(lanes[3], high, sizeof own);
            for (int64_t k = 0; k < least(2 * WIDTH, width - i); k++) {
                const wide by_class =
                    ((wide)lanes[3][k] << 32) + lanes[2][k] - ((wide)class_total << 63);
                const __int128 difference = (int64_t)(lanes[0][k] - lanes[1][k]);
                job->totals[i + k] += lanes[0][k] + lanes[1][k];
                job->moments[i + k] += 2 * by_class - (wide)(difference * job->base);
            }
        }
    }
}
