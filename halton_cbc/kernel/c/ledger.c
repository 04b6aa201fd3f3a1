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

/* Add twice a row, times 2^shift, to Z, with its point 0 at `position`. */
static inline void add_to_z(const Axis *axis, wide *restrict z, int64_t position,
                            const int64_t *restrict row, int shift) {
    const int64_t n = axis->n, size = power(axis->base, axis->digits);
    const int64_t at = position * axis->inverse_leap % size;
    const int64_t before_wrap = size - at < n ? size - at : n;
    for (int64_t i = 0; i < before_wrap; i++) z[at + i] += (wide)(2 * (uint64_t)row[i]) << shift;
    for (int64_t i = before_wrap; i < n; i++)
        z[at + i - size] += (wide)(2 * (uint64_t)row[i]) << shift;
}

/* Fold the sums times 2^shift. It is inlined, so that a shift of 0 costs nothing. */
static inline __attribute__((always_inline)) void
fold_limb(const Loops *loops, const Axis *axis, wide *ledger, int64_t level, const int64_t *classes,
          int64_t rows, const int64_t *sums, int64_t stride, const int shift) {
    const int64_t n = axis->n, p = axis->base, size = power(p, axis->digits);
    const int64_t period = power(p, level + 1), top = level == axis->digits - 1;
    wide *k = ledger + (top ? n : level_offset(axis, level));
    int64_t residue = 0, ahead = period * axis->inverse_leap % size;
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
        for (int64_t i = 0; i < width; i++) {
            const wide row_sum = (wide)total[i] << shift;
            ledger[first + i] += row_sum;
            k[residue] += moment[i] << shift;
            residue = advance(residue, 1, period);
            if (top) continue;
            k[period + first + i] -= row_sum;
            k[period + ahead] -= row_sum;
            ahead = advance(ahead, 1, size);
        }
    }
    for (int64_t r = 0; r < rows && !top; r++)
        add_to_z(axis, k + period, axis->leap * classes[r] % p * (period / p), sums + r * stride,
                 shift);
}

void fold(const Loops *loops, const Axis *axis, wide *ledger, int64_t level, const int64_t *classes,
          int64_t rows, const int64_t *sums, int64_t stride, int is_high) {
    if (is_high)
        fold_limb(loops, axis, ledger, level, classes, rows, sums, stride, LIMB_BITS);
    else
        fold_limb(loops, axis, ledger, level, classes, rows, sums, stride, 0);
}
