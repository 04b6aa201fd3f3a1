/* From the diagonals of B straight to the ledger, for a large base and no leap.
 *
 * A "band" is up to BAND consecutive lags between two multiples of p. Their classes are consecutive
 * too. So the ledger needs only two sums over a band for each point, and no row for each class
 * (man/method.md, "Bands"). A multiple of p is a band by itself. This follows pairs.h, and gives
 * the ledger that `class_sums` and `fold` would.
 */
enum { SPAN = STRIP + BAND }; /* the partners that a strip's points have in one band */

/* Lags are added to `sums` from the longest to the shortest, and after each the sums are added to
 * `moments`. That weighs the lags by 1, 2, 3, ... without a multiplication. */
typedef struct {
    uint64_t sums[SPAN], moments[SPAN];
} RunningSums;

typedef struct {
    RunningSums ahead, behind;
    /* The last strips as whole numbers, between zeros. Each covers all of the one before it. */
    uint64_t whole[GROUP][STEP + SPAN];
    const double *next[GROUP]; /* strips to prefetch */
} __attribute__((aligned(64))) Band;

#define WHOLE_AT(pointer) (*(uvec *)(pointer))

/* Multiply the last coordinate, whose factors begin at y, into the strips. Round them as
 * `accumulate` does, and sum them by the first point of each pair. The padding of y adds 0. */
INLINE void sum_ahead(Band *band, const Strips *s, int group, const double *y, double ceiling) {
    const vec offset = splat(ceiling);
    const double *soon = band->next[0], *later = band->next[1], *partners = y + s->lags[0];
    double *values[GROUP] = {0};
    int64_t lengths[GROUP] = {0};
    for (int g = 0; g < group; g++) values[g] = s->values[g], lengths[g] = s->lengths[g];
    RunningSums *out = &band->ahead;
    for (int64_t i = 0; i < lengths[0]; i += WIDTH) {
        uvec sum = WHOLE_AT(out->sums + i), moment = WHOLE_AT(out->moments + i);
        const vec factor = AT(y + i);
        for (int g = GROUP - 1; g >= 0; g--) {
            if (i >= lengths[g]) continue;
            const vec b = AT(values[g] + i) *= MIN(factor, AT(partners + i + g));
            const uvec whole = (uvec)(b + offset) - (uvec)offset;
            WHOLE_AT(band->whole[g] + STEP + i) = whole;
            moment += sum += whole;
        }
        WHOLE_AT(out->sums + i) = sum, WHOLE_AT(out->moments + i) = moment;
        __builtin_prefetch(soon + i), __builtin_prefetch(later + i);
    }
}

/* Sum the same strips by the second point, which for strip g begins at the place from + g. */
INLINE void sum_behind(Band *band, int64_t from, int64_t to) {
    const double *soon = band->next[2], *later = band->next[3];
    uint64_t *sums = band->behind.sums + from, *moments = band->behind.moments + from;
    for (int64_t i = 0; i < to - from; i += WIDTH) {
        uvec sum = WHOLE_AT(sums + i), moment = WHOLE_AT(moments + i);
        for (int g = GROUP - 1; g >= 0; g--)
            moment += sum += WHOLE_AT(band->whole[g] + STEP + i - g);
        WHOLE_AT(sums + i) = sum, WHOLE_AT(moments + i) = moment;
        __builtin_prefetch(soon + i), __builtin_prefetch(later + i);
    }
}

/* Fold the strips that begin at point `first`, for the band of the job's lags begin .. end - 1. */
TARGET static void fold_strips(const Diagonals *job, int64_t first, int64_t begin, int64_t end,
                               const Axis *axis, wide *ledger) {
    const int64_t lag = job->lags[begin], left = axis->n - lag - first;
    const int64_t count = least(end - begin, left);
    const int64_t points = least(STRIP, left), partners = least(STRIP + count - 1, left);
    const int64_t last = job->factors.dim - 1;
    const double *y = job->factors.values + last * job->factors.stride + first;
    Diagonals earlier = *job;
    earlier.factors.dim = last;
    Band band = {0};
    for (int64_t place = (count - 1) / GROUP * GROUP; place >= 0; place -= GROUP) {
        const int group = (int)least(GROUP, count - place);
        const int64_t at = begin + place, members[GROUP] = {at, at + 1, at + 2, at + 3};
        Strips s;
        make_strips(&earlier, first, members, group, &s);
        for (int g = 0; g < GROUP; g++)
            band.next[g] = to_prefetch(job, first, at - GROUP + g, s.values[0]);
        sum_ahead(&band, &s, group, y, job->ceiling);
        sum_behind(&band, place, partners);
    }
    const BandSums ahead = {lag, first, points, 0, band.ahead.sums, band.ahead.moments};
    const BandSums behind = {lag, first + lag, partners, 1, band.behind.sums, band.behind.moments};
    fold_band(axis, ledger, &ahead);
    fold_band(axis, ledger, &behind);
}

TARGET static void fold_bands(const Diagonals *job, const Axis *axis, wide *ledger,
                              stop_flag stop) {
    for (int64_t begin = 0, end; begin < job->count; begin = end) {
        const int64_t lag = job->lags[begin], c = lag % axis->base;
        end = least(job->count, begin + (c ? least(BAND, axis->base - c) : 1));
        for (int64_t first = 0; first + lag < axis->n && !*stop; first += STRIP)
            fold_strips(job, first, begin, end, axis, ledger);
    }
}
