/* Class sums in O(N log^d N) steps, by the divide and conquer of S. Heinrich, "Efficient algorithms
 * for computing the L2-discrepancy", Math. Comp. 65 (1996). kernel/divide.py has the contract.
 *
 * The one routine is `cross`. It takes weighted points on two sides, and gives each point n
 *
 *     the sum, over the points h of the other side, of weight_h * prod_(j < d) min(y_nj, y_hj).
 *
 * It halves the points in the order of their last coordinate. Between the halves, that minimum is
 * always the lower point's y, so it goes into the weight and the coordinate drops out. Halves go by
 * count and not by value, so equal or clustered coordinates cost nothing more.
 *
 * All is in fixed point. A factor y is a fraction of 2^64, and weights and sums count units of
 * 2^-UNIT_BITS. Sums are exact, and a product loses less than one unit.
 */
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

enum {
    UNIT_BITS = 100, /* which leaves room to add up the 2^27 points of a side */
    DIRECT = 3,      /* up to this many points times 2^d are faster paired one by one */
    AHEAD = 16,      /* entries that are fetched before they are needed */
    REPORT = 4096    /* points between reports, which other threads' caches pay for */
};

typedef struct {
    wide weight, sum;
    uint64_t y; /* the factor by which its list is sorted */
    uint32_t point, side;
} Entry;

/* A factor to sort by, and the place in a list that it belongs to. */
typedef struct {
    uint64_t y;
    int64_t at;
} Key;

/* Each number of coordinates d has its own list and keys, which are used again and again. */
typedef struct {
    const uint64_t *factors; /* [point][dim] */
    int64_t dim;
    Entry *lists[MAX_DIVIDED_DIM + 1];
    Key *keys[MAX_DIVIDED_DIM + 1], *spare;
    int64_t finished; /* the points of earlier lists */
    volatile int64_t *done;
    stop_flag stop;
} Work;

static inline wide times(wide value, uint64_t y) {
    return (value >> 64) * y + ((wide)(uint64_t)value * y >> 64);
}

/* Return the value, times y if `wanted` is 1. A branch here could not be predicted. */
static inline wide times_if(uint64_t wanted, wide value, uint64_t y) {
    const wide change = value ^ times(value, y);
    const uint64_t high = (uint64_t)(change >> 64) & -wanted, low = (uint64_t)change & -wanted;
    return value ^ ((wide)high << 64 | low);
}

/* An entry may lie across two cache lines. */
static inline void prefetch(const Entry *entry) {
    __builtin_prefetch(&entry->weight), __builtin_prefetch(&entry->side);
}

static inline const uint64_t *factors_of(const Work *work, const Entry *entry) {
    return work->factors + entry->point * work->dim;
}

/* Report that the outermost list is done up to this place. */
static inline void report(const Work *work, int64_t place) {
    if (work->finished + place >= *work->done + REPORT) *work->done = work->finished + place;
}

/* ---- Sorting ---- */

/* Merge the two sorted halves of the keys. Going halfway from each end cannot run out of either
 * half, so the loop needs no test, and no branch that could be mispredicted. */
static void merge(Key *keys, int64_t count, Key *from) {
    const int64_t half = count / 2;
    if (keys[half - 1].y <= keys[half].y) return;
    memcpy(from, keys, (size_t)count * sizeof(Key));
    int64_t left = 0, right = half, last_left = half - 1, last_right = count - 1;
    for (int64_t i = 0; i < half; i++) {
        const int64_t is_right = from[right].y < from[left].y;
        keys[i] = from[left + ((right - left) & -is_right)];
        right += is_right, left += 1 - is_right;
        const int64_t is_left = from[last_right].y < from[last_left].y;
        keys[count - 1 - i] = from[last_right + ((last_left - last_right) & -is_left)];
        last_left -= is_left, last_right -= 1 - is_left;
    }
    if (count % 2) keys[half] = from[left <= last_left ? left : right];
}

static void sort(const Work *work, Key *keys, int64_t count) {
    if (count < 2 || *work->stop) return;
    sort(work, keys, count / 2);
    sort(work, keys + count / 2, count - count / 2);
    merge(keys, count, work->spare);
}

/* ---- The routine ---- */

/* `cross` for one coordinate: the minimum is the other point's y up to here, and then our own. */
static void scan(Entry *list, int64_t count) {
    wide below[2] = {0, 0}, above[2] = {0, 0};
    for (Entry *e = list; e < list + count; e++) above[e->side] += e->weight;
    for (Entry *e = list; e < list + count; e++) {
        e->sum += below[!e->side] + times(above[!e->side], e->y);
        below[e->side] += times(e->weight, e->y);
        above[e->side] -= e->weight;
    }
}

/* `cross` for a few points, pair by pair. */
static void direct(const Work *work, Entry *list, int64_t count, int64_t d) {
    Entry *sides[2][DIRECT << MAX_DIVIDED_DIM];
    int64_t counts[2] = {0, 0};
    for (Entry *e = list; e < list + count; e++) sides[e->side][counts[e->side]++] = e;
    for (int64_t i = 0; i < counts[0]; i++) {
        Entry *a = sides[0][i];
        const uint64_t *own = factors_of(work, a);
        for (int64_t k = 0; k < counts[1]; k++) {
            Entry *b = sides[1][k];
            const uint64_t *other = factors_of(work, b);
            wide to_a = b->weight, to_b = a->weight;
            for (int64_t j = 0; j < d; j++) {
                const uint64_t y = own[j] < other[j] ? own[j] : other[j];
                to_a = times(to_a, y), to_b = times(to_b, y);
            }
            a->sum += to_a, b->sum += to_b;
        }
    }
}

static void cross(const Work *work, Entry *list, int64_t count, int64_t d);

/* Do the pairs of list[first..end) that `middle` parts. Their keys are sorted. */
static void between(const Work *work, Entry *list, int64_t first, int64_t middle, int64_t end,
                    int64_t d) {
    /* The lower points of each side meet the upper points of the other, so there are two lists. */
    const Key *keys = work->keys[d];
    Entry *const lists = work->lists[d - 1];
    int64_t size = 0;
    for (int64_t i = first; i < end; i++) size += list[i].side == (i < middle);

    Entry *next[2] = {lists, lists + size};
    for (int64_t i = first; i < end; i++) {
        const Entry *e = list + keys[i].at;
        const uint32_t is_lower = keys[i].at < middle;
        const wide weight = times_if(is_lower, e->weight, e->y);
        *next[e->side ^ is_lower]++ = (Entry){weight, 0, keys[i].y, e->point, e->side};
    }
    cross(work, lists, size, d - 1);
    cross(work, lists + size, end - first - size, d - 1);

    next[0] = lists, next[1] = lists + size;
    for (int64_t i = first; i < end; i++) {
        Entry *e = list + keys[i].at;
        const uint32_t is_lower = keys[i].at < middle;
        e->sum += times_if(is_lower, next[e->side ^ is_lower]++->sum, e->y);
    }
}

/* `between` for two coordinates, where most of the time goes: `scan` both lists without making
 * them. Running sums are kept for the lower and the upper points of each side. */
static void scan_between(Entry *list, const Key *keys, int64_t first, int64_t middle, int64_t end) {
    wide below[4] = {0}, above[4] = {0};
    for (const Entry *e = list + first; e < list + middle; e++)
        above[2 + e->side] += times(e->weight, e->y);
    for (const Entry *e = list + middle; e < list + end; e++) above[e->side] += e->weight;
    for (const Key *key = keys + first; key < keys + end; key++) {
        if (keys + end - key > AHEAD) prefetch(list + key[AHEAD].at);
        Entry *e = list + key->at;
        const uint64_t is_lower = key->at < middle, own = 2 * is_lower + e->side, other = 3 - own;
        const wide weight = times_if(is_lower, e->weight, e->y);
        e->sum += times_if(is_lower, below[other] + times(above[other], key->y), e->y);
        below[own] += times(weight, key->y);
        above[own] -= weight;
    }
}

/* Do all pairs of list[first..end), and sort their keys on the way. */
static void halve(const Work *work, Entry *list, int64_t first, int64_t end, int64_t d) {
    const int64_t count = end - first, middle = first + count / 2;
    Key *keys = work->keys[d] + first;
    if (*work->stop) return;
    if (count <= DIRECT << d) {
        direct(work, list + first, count, d);
        sort(work, keys, count);
        return;
    }
    halve(work, list, first, middle, d);
    halve(work, list, middle, end, d);
    if (*work->stop) return;
    merge(keys, count, work->spare);
    if (d == 2)
        scan_between(list, work->keys[d], first, middle, end);
    else
        between(work, list, first, middle, end, d);
    if (d == work->dim) report(work, middle);
}

/* Add to each entry's sum as the head of this file says. The list is sorted by coordinate d - 1. */
static void cross(const Work *work, Entry *list, int64_t count, int64_t d) {
    if (d == 1) {
        scan(list, count);
    } else if (count <= DIRECT << d) {
        direct(work, list, count, d);
    } else {
        for (int64_t i = 0; i < count; i++)
            work->keys[d][i] = (Key){factors_of(work, list + i)[d - 2], i};
        halve(work, list, 0, count, d);
    }
}

/* ---- One class of one level ---- */

/* List the points of two residues, one on each side, in the order of their last coordinate.
 * Return how many they are. */
static int64_t gather(const DividedSums *job, const Work *work, const int64_t residues[2]) {
    Key *keys = work->keys[job->dim];
    int64_t count = 0;
    for (int side = 0; side < 2; side++)
        for (int64_t n = residues[side]; n < job->n; n += job->step * job->base)
            keys[count++] = (Key){job->factors[(n + 1) * job->dim - 1], 2 * n + side};
    sort(work, keys, count);
    for (int64_t i = 0; i < count; i++) {
        const uint32_t point = (uint32_t)(keys[i].at / 2), side = keys[i].at % 2;
        const wide one = (wide)1 << UNIT_BITS;
        const wide weight = job->weights && !side ? times(one, job->weights[point]) : one;
        work->lists[job->dim][i] = (Entry){weight, 0, keys[i].y, point, side};
    }
    return count;
}

/* Round the sums to whole quanta. Both sides hold the same pairs, and the walk of scores.c drifts
 * unless their totals are exactly equal. So the side that falls short shares out the difference. */
static void round_and_balance(Entry *list, int64_t count, int shift) {
    wide totals[2] = {0, 0};
    uint64_t counts[2] = {0, 0};
    for (Entry *e = list; e < list + count; e++) {
        e->sum = (e->sum + ((wide)1 << (shift - 1))) >> shift;
        totals[e->side] += e->sum, counts[e->side]++;
    }
    const uint32_t side = totals[1] < totals[0];
    const uint64_t missing = (uint64_t)(totals[!side] - totals[side]);
    uint64_t owed = 0;
    for (Entry *e = list; missing && e < list + count; e++)
        if (e->side == side)
            for (owed += missing; owed >= counts[side]; owed -= counts[side]) e->sum++;
}

static void hand_over(const DividedSums *job, Entry *list, int64_t count) {
    if (job->rows) round_and_balance(list, count, job->shift);
    for (const Entry *e = list; e < list + count; e++) {
        const wide sum = e->side ? e->sum : 0;
        job->total[0] += (uint64_t)sum, job->total[1] += sum >> 64;
        if (!job->rows) continue;
        int64_t *place = job->rows + e->side * job->stride + e->point;
        place[0] = (int64_t)(e->sum % ((wide)1 << LIMB_BITS));
        place[2 * job->stride] = (int64_t)(e->sum >> LIMB_BITS);
    }
}

int divided_sums(const DividedSums *job) {
    const int64_t period = job->step * job->base, dim = job->dim;
    const int64_t most = 2 * ((job->n - 1) / period + 1);
    Work work = {job->factors, dim, {NULL}, {NULL}, NULL, 0, job->done, job->stop};
    const int64_t depth = dim > 1 ? dim - 1 : 1; /* `scan_between` makes no list for d = 1. */
    Entry *entries = malloc((size_t)(depth * most) * sizeof(Entry));
    Key *keys = malloc((size_t)((depth + 1) * most) * sizeof(Key));
    const int has_memory = entries && keys;
    if (has_memory) {
        for (int64_t i = 0; i < depth; i++)
            work.lists[dim - i] = entries + i * most, work.keys[dim - i] = keys + i * most;
        work.spare = keys + depth * most;
        /* In base 2 the class is its own mirror, so half of the residues have all its pairs. */
        const int64_t end = job->base == 2 ? job->step : period;
        for (int64_t first = 0; first < end && first < job->n && !*job->stop; first++) {
            const int64_t residues[2] = {first, advance(first, job->c * job->step, period)};
            if (residues[1] >= job->n) continue;
            const int64_t count = gather(job, &work, residues);
            cross(&work, work.lists[dim], count, dim);
            if (!*job->stop) hand_over(job, work.lists[dim], count); /* Or it cannot balance. */
            report(&work, count);
            work.finished += count;
        }
    }
    free(entries), free(keys);
    return has_memory;
}
