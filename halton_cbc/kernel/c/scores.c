/* From a ledger to the score of every start, in exact integers.
 *
 * man/method.md fixes the letters, and ledger.c defines the ledger. Here
 * Y(j) = M phi(j) is the integer whose m digits are those of j reversed. With the start k, point n
 * has the index j = leap * n + k mod M. Since (x + x') / 2 + |x - x'| / 2 = max(x, x'), F(k) is a
 * constant plus squares(k) / (N M^2) - pairs(k) / (N^2 M), where
 *
 *     squares(k) = sum over n of a_n (Y^2 + Y), with Y = Y(j)
 *     pairs(k)   = sum over n and h of B_nh max(Y_n, Y_h)
 *
 * The "walk" finds them for k = 1, 2, ... from their changes.
 *
 * 1. One index. Going from j - 1 to j, where p divides j exactly w times, clears w digits and
 *    raises the next. So Y changes by g(w) = M (p + 1) / p^(w+1) - M, or by g(m) = 1 - M where j
 *    wraps to 0.
 * 2. A sum that is linear in Y. Write g(w) as the sum of change(u) = g(u) - g(u - 1) over the
 *    "depths" u <= w. Then the sum of c_n Y_n changes, at each depth, by change(u) times the sum of
 *    the c_n whose index p^u divides. That is one entry of the data folded modulo p^u, which is
 *    made once.
 * 3. The squares. Y^2 + Y changes by 2 g Y + g - g^2, with the new Y. The part g - g^2 goes as in
 *    2. The part 2 g Y needs, at each depth, the sum of a_n Y_n over the n whose index p^u divides.
 *    A Stream keeps such a sum up to date at a constant cost.
 * 4. The pairs. The sum of max is that of Y_n, which goes as in 2, plus half that of |Y_n - Y_h|.
 *    The indices of a pair of level v agree below digit v, so their Y move in step until one of
 *    them reaches a multiple of p^(v+1). There their order turns over. The change has a part from
 *    digit v, which depends only on the class, and a part from the digits above, which is a Stream.
 *
 * 5. Skipping. Without a leap, going from k to k + M / p adds 1 to every Y, as long as no index
 *    wraps. Over t such moves, pairs(k) is linear in t and squares(k) is a parabola. So of the
 *    starts with one residue modulo M / p, only those near the vertex can win. If the caller wants
 *    only the winners, the walk visits the first 2 M / p starts and about the last N + 2 M / p.
 */
#include <math.h>
#include <stdlib.h>

#include "kernel.h"

/* Skipping fewer moves saves nothing. So many need p >= 13, for which no stream is ever spent. */
enum { MIN_MOVES = 10 };
/* With a leap, the walk reads Z out of order. It prefetches this many starts ahead. */
enum { PREFETCH_STARTS = 32 };

typedef struct {
    Axis axis;
    int64_t size, coarse;         /* M and M / p */
    int64_t jump[MAX_DIGITS + 1]; /* g(w) */
    int64_t *reversed;            /* Y(p j) for j < M / p */
} Grid;

/* change(w) = g(w) - g(w - 1), with g(-1) = 0. */
static int64_t jump_change(const Grid *grid, int64_t w) {
    return grid->jump[w] - (w ? grid->jump[w - 1] : 0);
}

/* Y^2 + Y changes by 2 g Y + (g - g^2), in terms of the new Y. This is the change(w) of g - g^2. */
static wide square_change(const Grid *grid, int64_t w) {
    const wide now = (wide)grid->jump[w], before = w ? (wide)grid->jump[w - 1] : 0;
    return (now - now * now) - (before - before * before);
}

/* For one depth w, S(k) = scale * (sum of data[i] Y(j)) over the entries whose index
 * j = leap * i + k is a multiple of p^w.
 *
 * The same entries come up again at k + p^w. Until then only their Y changes: by
 * M / p^(w+1) + change(w + 1) + ... + change(u) if p^u is the highest power that divides the new
 * index. So S(k) is S(k - p^w), plus a step that depends only on k mod M / p, plus change(m) for
 * the one entry, if any, whose index is now 0. */
typedef struct {
    const wide *data;
    int64_t length, period; /* the entries, and p^w */
    int64_t residue;        /* -k mod p^w */
    wide gain;              /* scale * change(m) */
    wide *steps;            /* by -k mod M / p */
    wide *values;           /* S at its last visit, by -k mod p^w */
} Stream;

/* Add to S(k), for all k, scale * (sum of data[i]) over the entries whose index p^w divides. */
static void add_constant(Stream *stream, const Grid *grid, const wide *data, int64_t length,
                         wide scale) {
    const int64_t leap = grid->axis.leap % stream->period;
    for (int64_t i = 0, at = 0; i < length; i++, at = advance(at, leap, stream->period))
        stream->values[at] += scale * data[i];
}

/* Turn sums of the data by position modulo p^depth into a stream's steps. Entry i of the result is
 * the sum, over u = w .. depth, of the data at positions congruent to i modulo p^u, times
 * M / p^(w+1) for u = w and change(u) above. `spare` has room for p^depth / (p - 1) values. */
static void weigh_folds(const Grid *grid, wide *folded, int64_t depth, int64_t w, wide *spare) {
    const int64_t p = grid->axis.base, length = power(p, depth), shorter = length / p;
    if (depth == w) {
        for (int64_t i = 0; i < length; i++) folded[i] *= (wide)(grid->coarse / length);
        return;
    }
    for (int64_t i = 0; i < shorter; i++) spare[i] = 0;
    for (int64_t i = 0, at = 0; i < length; i++, at = advance(at, 1, shorter))
        spare[at] += folded[i];
    weigh_folds(grid, spare, depth - 1, w, spare + shorter);
    const wide change = (wide)jump_change(grid, depth);
    for (int64_t i = 0, at = 0; i < length; i++, at = advance(at, 1, shorter))
        folded[i] = folded[i] * change + spare[at];
}

/* Add each entry to folded[its position mod M / p]. Entry i is at position leap * i mod M. */
static void fold_by_position(const Grid *grid, const wide *data, int64_t length, wide *folded) {
    const int64_t leap = grid->axis.leap % grid->coarse;
    for (int64_t i = 0, at = 0; i < length; i++, at = advance(at, leap, grid->coarse))
        folded[at] += data[i];
}

/* Give each residue r modulo p^w its sum for k = -r, the last visit before the walk begins. There
 * an entry's index is its position less r, which is p * quotient if w > 0. */
static void set_first_values(Stream *stream, const Grid *grid, int64_t w) {
    const int64_t p = grid->axis.base, modulus = w ? stream->period : p, carry = modulus / p;
    int64_t residue = 0, quotient = 0; /* the position is p * quotient + residue */
    for (int64_t i = 0; i < stream->length; i++) {
        const int64_t y = grid->reversed[quotient] + (w ? 0 : residue * grid->coarse);
        stream->values[w ? residue : 0] += stream->data[i] * (uint64_t)y;
        residue += grid->axis.leap;
        if (residue >= modulus)
            residue -= modulus, quotient = advance(quotient, carry, grid->coarse);
    }
}

/* Set up the stream of depth w < m over `length` entries of `data`, which it goes on pointing to,
 * as it stands at k = 0. `spare` is scratch of M / p values. Return 0 if memory ran out. The caller
 * frees stream->steps, which holds the values too. */
static int open_stream(Stream *stream, const Grid *grid, int64_t w, const wide *data,
                       int64_t length, wide scale, wide *spare) {
    const int64_t m = grid->axis.digits, coarse = grid->coarse, period = power(grid->axis.base, w);
    wide *steps = calloc((size_t)(coarse + period), sizeof(wide));
    if (!steps) return 0;
    const wide gain = scale * (wide)jump_change(grid, m);
    *stream = (Stream){data, length, period, 0, gain, steps, steps + coarse};
    set_first_values(stream, grid, w);
    fold_by_position(grid, data, length, steps);
    weigh_folds(grid, steps, m - 1, w, spare);
    for (int64_t i = 0; i < coarse + period; i++) steps[i] *= scale;
    return 1;
}

/* Go on to the next k, and return the place of S(k - p^w). */
static inline wide *next_value(Stream *stream) {
    stream->residue = (stream->residue ? stream->residue : stream->period) - 1;
    return stream->values + stream->residue;
}

/* Return S(k) - S(k - p^w), given -k mod M / p and the entry whose index is 0. */
static inline wide step_of(const Stream *stream, int64_t coarse_index, int64_t entry) {
    const wide step = stream->steps[coarse_index];
    return entry < stream->length ? step + stream->gain * stream->data[entry] : step;
}

static inline double to_double(wide value) {
    const int64_t low = (int64_t)value, high = (int64_t)((value - (wide)low) >> 64);
    return (double)high * 0x1p64 + (double)low;
}

typedef struct {
    Grid grid;
    Stream squares[MAX_DIGITS], pairs[MAX_DIGITS]; /* by depth w; pairs[0] is unused */
    wide *singles, *row_sums; /* a_n, and the sum of B_nh over all h */
    const wide *top;          /* K_(m-1) */
    wide drift;               /* the term of depth 0 in pairs(k), which never changes */
    wide *square_changes, *pair_changes; /* by k, from streams that are spent; or NULL */
    wide square_sum, pair_sum;           /* squares(k) and pairs(k), less those of k = 0 */
    Scores scores;
    stop_flag stop;
} Walk;

/* Fill in g and the reversed digits. */
static void lay_out(Grid *grid) {
    const int64_t p = grid->axis.base, m = grid->axis.digits;
    for (int64_t w = 0; w < m; w++)
        grid->jump[w] = grid->coarse / power(p, w) * (p + 1) - grid->size;
    grid->jump[m] = 1 - grid->size;
    for (int64_t j = 1; j < grid->coarse; j++)
        grid->reversed[j] = j % p * (grid->coarse / p) + grid->reversed[j / p] / p;
}

/* The term of depth w in the change of squares(k): a_n (2 change(w) Y + square_change(w)). */
static int open_squares(Walk *walk, int64_t w, wide *spare) {
    const Grid *grid = &walk->grid;
    Stream *stream = walk->squares + w;
    const wide scale = 2 * (wide)jump_change(grid, w);
    if (!open_stream(stream, grid, w, walk->singles, grid->axis.n, scale, spare)) return 0;
    add_constant(stream, grid, walk->singles, grid->axis.n, square_change(grid, w));
    return 1;
}

/* The term of depth w > 0 in the change of pairs(k): change(w) for each point's own row sum, and
 * the change in the distances of the pairs of level w - 1, which K and Z of that level hold. */
static int open_pairs(Walk *walk, const wide *ledger, int64_t w, wide *spare) {
    const Grid *grid = &walk->grid;
    const Axis *axis = &grid->axis;
    Stream *stream = walk->pairs + w;
    const int64_t period = power(axis->base, w);
    const wide *k = ledger + level_offset(axis, w - 1), *z = k + period;
    if (!open_stream(stream, grid, w, z, z_length(axis, w - 1), 1, spare)) return 0;
    add_constant(stream, grid, k, period, (wide)(grid->size / period));
    add_constant(stream, grid, walk->row_sums, axis->n, (wide)jump_change(grid, w));
    return 1;
}

/* Add a stream's S(k), or with `is_behind` its S(k - p^w), to each changes[k], and free it. */
static void spend(Stream *stream, const Grid *grid, int is_behind, wide *restrict changes) {
    const int64_t size = grid->size, coarse = grid->coarse, back = size - grid->axis.inverse_leap;
    Stream own = *stream;
    for (int64_t k = 1, entry = 0, coarse_index = 0; k < size; k++) {
        entry = advance(entry, back, size);
        coarse_index = (coarse_index ? coarse_index : coarse) - 1;
        wide *value = next_value(&own);
        const wide before = *value;
        *value += step_of(&own, coarse_index, entry);
        changes[k] += is_behind ? before : *value;
    }
    free(stream->steps);
    stream->steps = NULL;
}

/* Given the grid's sizes, the singles and the row sums, set up the rest of the walk at k = 0.
 * Depth m needs no stream, as only one entry at a time has the index 0. Return 0 if memory ran
 * out. */
static int prepare(Walk *walk, const wide *ledger, wide *spare) {
    Grid *grid = &walk->grid;
    lay_out(grid);
    for (int64_t i = 0; i < grid->axis.n; i++)
        walk->drift += walk->row_sums[i] * (wide)grid->jump[0];
    for (int64_t w = 0; w < grid->axis.digits && !*walk->stop; w++) {
        if (!open_squares(walk, w, spare)) return 0;
        if (walk->square_changes) spend(walk->squares + w, grid, 0, walk->square_changes);
        if (!w) continue;
        if (!open_pairs(walk, ledger, w, spare)) return 0;
        if (walk->pair_changes) spend(walk->pairs + w, grid, 1, walk->pair_changes);
    }
    return 1;
}

/* Record F(k) - F(0) from the two sums, and return it. */
static inline double record(Scores *scores, int64_t k, wide squares, wide pairs) {
    const double gain = to_double(squares) * scores->single_scale;
    const double loss = to_double(pairs) * scores->pair_scale;
    const double value = gain - loss, term = fabs(gain) + fabs(loss);
    scores->largest = term > scores->largest ? term : scores->largest;
    if (!scores->starts) return scores->values[k] = value;
    if (value > scores->least + scores->margin) return value;
    if (value < scores->least - scores->margin) scores->count = 0; /* It beats all so far. */
    if (value < scores->least) scores->least = value;
    if (scores->count < scores->room)
        scores->starts[scores->count] = k, scores->values[scores->count] = value;
    scores->count++;
    return value;
}

/* Walk from the start first - 1 to end - 1. `depths` is m, or 0 if the streams are spent. Where it
 * is a constant, the compiler keeps the streams in registers; large bases have few digits. */
static inline __attribute__((always_inline)) void run(const int64_t depths, Walk *walk,
                                                      int64_t first, int64_t end) {
    const Grid *grid = &walk->grid;
    const int64_t n = grid->axis.n, size = grid->size, coarse = grid->coarse;
    const int64_t m = grid->axis.digits, back = size - grid->axis.inverse_leap;
    const wide top_square = square_change(grid, m), top_change = (wide)jump_change(grid, m);
    const wide drift = walk->drift;
    const stop_flag stop = walk->stop;
    Stream square_streams[MAX_DIGITS], pair_streams[MAX_DIGITS];
    for (int64_t w = 0; w < depths; w++)
        square_streams[w] = walk->squares[w], pair_streams[w] = walk->pairs[w];
    wide squares = walk->square_sum, pairs = walk->pair_sum;
    Scores scores = walk->scores;
    /* the entry at position -k, and -k mod M / p */
    int64_t entry = (first - 1) * back % size, coarse_index = (size - first + 1) % coarse;
    const int64_t lead = PREFETCH_STARTS * back % size;
    for (int64_t k = first; k < end && !*stop; k++) {
        const int64_t soon = advance(entry, lead, size);
        entry = advance(entry, back, size);
        coarse_index = (coarse_index ? coarse_index : coarse) - 1;
        pairs += drift;
        if (!depths) squares += walk->square_changes[k], pairs += walk->pair_changes[k];
        for (int64_t w = 0; w < depths; w++) {
            wide *value = next_value(square_streams + w);
            squares += *value += step_of(square_streams + w, coarse_index, entry);
            if (!w) continue;
            if (soon < pair_streams[w].length) __builtin_prefetch(pair_streams[w].data + soon);
            value = next_value(pair_streams + w);
            pairs += *value; /* Z_v is stored one period ahead, so its stream is read one behind */
            *value += step_of(pair_streams + w, coarse_index, entry);
        }
        if (entry < n) {
            squares += top_square * walk->singles[entry];
            pairs += top_change * walk->row_sums[entry] + walk->top[entry];
        }
        record(&scores, k, squares, pairs);
    }
    for (int64_t w = 0; w < depths; w++)
        walk->squares[w] = square_streams[w], walk->pairs[w] = pair_streams[w];
    walk->square_sum = squares, walk->pair_sum = pairs, walk->scores = scores;
}

static void walk_on(Walk *walk, int64_t first, int64_t end) {
    if (walk->square_changes)
        run(0, walk, first, end);
    else if (walk->grid.axis.digits == 2)
        run(2, walk, first, end);
    else
        run(walk->grid.axis.digits, walk, first, end);
}

/* The two sums at the starts k + t M / p: at t = 0, and their changes from there to t = 1. */
typedef struct {
    int64_t k;
    wide squares, square_rise, pairs, pair_rise;
    wide singles; /* the sum of a, which is half the second difference of the squares */
} Parabola;

static inline wide squares_at(const Parabola *curve, int64_t t) {
    return curve->squares + (wide)t * (curve->square_rise + (wide)(t - 1) * curve->singles);
}

static inline wide pairs_at(const Parabola *curve, int64_t t) {
    return curve->pairs + (wide)t * curve->pair_rise;
}

/* Record the starts of first <= t < end, going both ways from the vertex until they cannot win. */
static void record_vertex(Walk *walk, const Parabola *curve, int64_t first, int64_t end) {
    Scores *scores = &walk->scores;
    const double fall = to_double(curve->pair_rise) * scores->pair_scale -
                        to_double(curve->square_rise) * scores->single_scale;
    const double vertex = 0.5 + fall / (2 * to_double(curve->singles) * scores->single_scale);
    const int64_t after = vertex >= end ? end : vertex >= first ? (int64_t)vertex + 1 : first;
    for (int way = -1; way <= 1; way += 2)
        for (int64_t t = way < 0 ? after - 1 : after; first <= t && t < end; t += way) {
            const int64_t k = curve->k + t * walk->grid.coarse;
            const double value = record(scores, k, squares_at(curve, t), pairs_at(curve, t));
            if (value > scores->least + scores->margin) break;
        }
}

/* Bring a stream forward by `moves` times M / p starts, at none of which an index is 0. */
static void skip_stream(Stream *stream, int64_t coarse, int64_t moves) {
    for (int64_t i = 0, at = 0; i < coarse; i++, at = advance(at, 1, stream->period))
        stream->values[at] += (wide)moves * stream->steps[i];
}

/* Go from the start 0 to moves * M / p - 1, as in 5. `spare` is scratch of 2 M / p values.
 * The first two moves are walked, which gives each parabola. The largest term on one is at its
 * vertex or at an end, so the walk must go on for at least one more move before an index wraps. */
static void skip_to(Walk *walk, int64_t moves, wide *spare) {
    const int64_t coarse = walk->grid.coarse;
    wide *squares = spare, *pairs = spare + coarse, singles = 0;
    for (int64_t i = 0; i < walk->grid.axis.n; i++) singles += walk->singles[i];
    for (int64_t k = 0; k < coarse; k++) {
        if (k) walk_on(walk, k, k + 1);
        squares[k] = walk->square_sum, pairs[k] = walk->pair_sum;
    }
    Parabola curve = {.singles = singles};
    for (curve.k = 0; curve.k < coarse; curve.k++) {
        walk_on(walk, coarse + curve.k, coarse + curve.k + 1);
        curve.squares = squares[curve.k], curve.square_rise = walk->square_sum - curve.squares;
        curve.pairs = pairs[curve.k], curve.pair_rise = walk->pair_sum - curve.pairs;
        record_vertex(walk, &curve, 2, moves);
    }
    walk->square_sum = squares_at(&curve, moves - 1), walk->pair_sum = pairs_at(&curve, moves - 1);
    for (int64_t w = 0; w < walk->grid.axis.digits; w++) {
        skip_stream(walk->squares + w, coarse, moves - 2);
        if (w) skip_stream(walk->pairs + w, coarse, moves - 2);
    }
}

/* Record every start, or every one that can win. `spare` is as for `skip_to`. */
static void record_all(Walk *walk, wide *spare) {
    const Grid *grid = &walk->grid;
    /* The longest stream has N + M / p entries, and none of them wraps within these moves. */
    const int64_t moves = (grid->size - grid->axis.n) / grid->coarse - 1;
    const int skips = walk->scores.starts && grid->axis.leap == 1 && moves >= MIN_MOVES;
    record(&walk->scores, 0, 0, 0);
    if (skips) skip_to(walk, moves, spare);
    walk_on(walk, skips ? moves * grid->coarse : 1, grid->size);
}

int score(const Axis *axis, const wide *ledger, const int64_t *singles, const int64_t *diagonal,
          Scores *scores, stop_flag stop) {
    const int64_t n = axis->n, size = power(axis->base, axis->digits), coarse = size / axis->base;
    Walk walk = {.grid = {*axis, size, coarse, {0}, NULL}, .top = ledger + n, .stop = stop};
    walk.scores = *scores;
    wide *work = malloc((size_t)(2 * n + 2 * coarse) * sizeof(wide));
    walk.grid.reversed = calloc((size_t)coarse, sizeof(int64_t));
    /* Each stream has M / p values. With many digits, two sums of M values take less memory. */
    const int spends = axis->digits > axis->base + 1;
    wide *changes = spends ? calloc((size_t)(2 * size), sizeof(wide)) : NULL;
    int has_memory = work && walk.grid.reversed && (changes || !spends);
    if (has_memory) {
        if (spends) walk.square_changes = changes, walk.pair_changes = changes + size;
        walk.singles = work;
        walk.row_sums = work + n;
        for (int64_t i = 0; i < n; i++) {
            walk.singles[i] = (wide)singles[i];
            walk.row_sums[i] = ledger[i] + (wide)diagonal[i];
        }
        has_memory = prepare(&walk, ledger, work + 2 * n);
    }
    if (has_memory && !*stop) record_all(&walk, work + 2 * n);
    *scores = walk.scores;
    for (int w = 0; w < MAX_DIGITS; w++) free(walk.squares[w].steps), free(walk.pairs[w].steps);
    free(walk.grid.reversed);
    free(changes);
    free(work);
    return has_memory;
}
