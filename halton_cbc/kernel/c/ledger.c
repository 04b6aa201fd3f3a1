/* From class sums to the ledger, in exact integers.
 *
 * The walk of scores.c needs the class sums R = R_v[n, c] only through three kinds of array:
 *     L    adds R at n, for the jump of the point itself;
 *     K_v  adds (2c - p) R at n mod p^(v+1), for digit v of the two indices;
 *     Z_v  adds 2R at n + c p^v, and -R at n and at n + p^(v+1), for the digits above v.
 * Each thread folds its batches into one ledger as they are finished, and the threads' ledgers are
 * added exactly. So R never exists whole.
 *
 * The ledger holds, in this order and indexed by point:
 *     L        N            row sums of B, without the diagonal
 *     K_(m-1)  N
 *     K_v      p^(v+1)      and
 *     Z_v      z_length(v)  for v = 0 .. m-2.
 * Point n stands at position leap * n mod M, and so does entry n of each array.
 */
#include "kernel.h"

enum { COUPLES_AT_ONCE = 64, POINTS_AT_ONCE = 1024 };

/* Without a leap, Z_v is zero past its first N + p^(v+1) entries. */
int64_t z_length(const Axis *axis, int64_t level) {
    const int64_t size = power(axis->base, axis->digits);
    const int64_t reach = axis->n + power(axis->base, level + 1);
    return axis->leap == 1 && reach < size ? reach : size;
}

int64_t level_offset(const Axis *axis, int64_t level) {
    int64_t offset = 2 * axis->n;
    for (int64_t v = 0; v < level; v++) offset += power(axis->base, v + 1) + z_length(axis, v);
    return offset;
}

int64_t ledger_length(const Axis *axis) { return level_offset(axis, axis->digits - 1); }

#define INLINE static inline __attribute__((always_inline))

/* Add twice `count` sums, times 2^shift, to Z_level, with the first of them at `position`. */
INLINE void add_to_z(const Axis *axis, wide *ledger, int64_t level, int64_t position,
                     const uint64_t *restrict sums, int64_t count, const int shift) {
    const int64_t size = power(axis->base, axis->digits);
    wide *restrict z = ledger + level_offset(axis, level) + power(axis->base, level + 1);
    const int64_t at = position * axis->inverse_leap % size;
    const int64_t before_wrap = size - at < count ? size - at : count;
    for (int64_t i = 0; i < before_wrap; i++) z[at + i] += (wide)(2 * sums[i]) << shift;
    for (int64_t i = before_wrap; i < count; i++) z[at + i - size] += (wide)(2 * sums[i]) << shift;
}

/* Add all but the part of `add_to_z`, times 2^shift, for `count` points from `first` on. For each
 * point, `totals` has the sum of R over some classes c of the level, and `moments` that of
 * (2c - p) R. */
INLINE void add_points(const Axis *axis, wide *ledger, int64_t level, int64_t first, int64_t count,
                       const uint64_t *totals, const wide *moments, const int shift) {
    const int64_t size = power(axis->base, axis->digits), period = power(axis->base, level + 1);
    const int top = level == axis->digits - 1;
    wide *k = ledger + (top ? axis->n : level_offset(axis, level));
    int64_t residue = first % period, ahead = (first + period * axis->inverse_leap) % size;
    for (int64_t i = 0; i < count; i++) {
        const wide row_sum = (wide)totals[i] << shift;
        ledger[first + i] += row_sum;
        k[residue] += moments[i] << shift;
        residue = advance(residue, 1, period);
        if (top) continue;
        k[period + first + i] -= row_sum;
        k[period + ahead] -= row_sum;
        ahead = advance(ahead, 1, size);
    }
}

/* Fold the sums times 2^shift. It is inlined, so that a shift of 0 costs nothing. */
INLINE void fold_limb(const Loops *loops, const Axis *axis, wide *ledger, int64_t level,
                      const int64_t *classes, int64_t rows, const int64_t *sums, int64_t stride,
                      const int shift) {
    const int64_t n = axis->n, p = axis->base;
    for (int64_t first = 0; first < n; first += POINTS_AT_ONCE) {
        const int64_t width = n - first < POINTS_AT_ONCE ? n - first : POINTS_AT_ONCE;
        uint64_t total[POINTS_AT_ONCE] = {0};
        wide moment[POINTS_AT_ONCE] = {0};
        for (int64_t r = 0; r < rows; r += 2 * COUPLES_AT_ONCE) {
            uint64_t renamed[COUPLES_AT_ONCE];
            RowSums job = {sums + r * stride + first, renamed, 0, stride, width, p, total, moment};
            for (; job.couples < COUPLES_AT_ONCE && r + 2 * job.couples < rows; job.couples++)
                renamed[job.couples] = (uint64_t)(axis->leap * classes[r + 2 * job.couples] % p);
            loops->weigh_rows(&job);
        }
        add_points(axis, ledger, level, first, width, total, moment, shift);
    }
    for (int64_t r = 0; r < rows && level < axis->digits - 1; r++)
        add_to_z(axis, ledger, level, axis->leap * classes[r] % p * power(p, level),
                 (const uint64_t *)sums + r * stride, n, shift);
}

void fold(const Loops *loops, const Axis *axis, wide *ledger, int64_t level, const int64_t *classes,
          int64_t rows, const int64_t *sums, int64_t stride, int is_high) {
    if (is_high)
        fold_limb(loops, axis, ledger, level, classes, rows, sums, stride, LIMB_BITS);
    else
        fold_limb(loops, axis, ledger, level, classes, rows, sums, stride, 0);
}

/* Let a lag of the band be t = w + c p^v, where p^(v+1) divides w. A pair (n, h = n + t) has the
 * class c at n, and p - c at h. So it adds to Z_v at n + c p^v = h - w, and at h + (p - c) p^v =
 * n + w + p^(v+1). Told by the other point, neither place depends on c. */
void fold_band(const Axis *axis, wide *ledger, const BandSums *band) {
    const int64_t p = axis->base, first = band->first_point;
    int64_t level = 0, place = 1;
    while (band->lag % (place * p) == 0) level++, place *= p;
    const int64_t c = band->lag / place % p, w = band->lag - c * place;
    wide moments[STRIP + BAND];
    for (int64_t i = 0; i < band->points; i++) {
        const wide moment =
            2 * (wide)band->moments[i] + (wide)((__int128)(2 * c - 2 - p) * (int64_t)band->sums[i]);
        moments[i] = band->is_behind ? -moment : moment;
    }
    add_points(axis, ledger, level, first, band->points, band->sums, moments, 0);
    if (level < axis->digits - 1)
        add_to_z(axis, ledger, level, band->is_behind ? first - w : first + w + place * p,
                 band->sums, band->points, 0);
}
