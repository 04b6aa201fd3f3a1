/* The native kernel. man/method.md defines the notation; twin.py is the same in NumPy.
 *
 * Pairs (n, n + t) are visited by lag t, since a pair's class depends on its lag alone.
 * Every long loop gives up once *stop is set, and leaves its output unfinished.
 */
#ifndef HALTON_CBC_KERNEL_H
#define HALTON_CBC_KERNEL_H

#include <stdint.h>

#if defined(__x86_64__)
#define HAVE_AVX2_PATH 1
#endif

enum {
    PADDING = 32, /* zeros that follow the N values in each row of factors */
    BLOCK = 256,  /* pairs of one lag that are summed in plain doubles */
    TILE = 64,    /* points on each side of a tile of pairs */
    BLOCK_TILE = 8,    /* points of one residue whose factors lie side by side */
    PIECE_TILES = 127, /* the most such tiles whose sums, in two rows, fit in 63 bits */
    LIMB_BITS = 32,    /* a class sum that is too long for 63 bits is cut here, into two limbs */
    CHUNK_POINTS = 512, /* points over which a term of the polish is summed in floats */
    SUM_BITS = 24,      /* such a sum is then cut to a whole multiple of 2^-SUM_BITS */
    STRIP = 512,        /* pairs of one lag that the search handles at a time */
    BAND = 88,          /* lags whose sum, weighted by 1 to BAND, fits in 64 bits */
    MAX_DIVIDED_DIM = 4,
    MAX_DIGITS = 64
};

/* Sums wrap modulo 2^128; the caller's choice of scale makes the final ones fit. */
typedef unsigned __int128 wide __attribute__((aligned(8)));

typedef const volatile char *stop_flag;

/* One row for each coordinate. */
typedef struct {
    const double *values;
    int64_t dim, stride, n;
    double empty; /* the empty product: a power of two that keeps B in range */
} Factors;

typedef struct {
    Factors factors;
    const uint8_t *small;      /* rows that hold y - 1 instead of y */
    const double *lag_weights; /* dim rows of n, or NULL */
    double floor;              /* no B is below it, and B - floor is what is summed */
    int64_t first_lag, end_lag;
    int64_t first_prefix; /* prefixes that end before this coordinate are not summed */
    double *out; /* dim rows of (sum, its low part, weighted sum, its low part) */
    stop_flag stop;
} PairSums;

/* Some diagonals of B, which a pass multiplies out or brings up to date. */
typedef struct {
    Factors factors;
    int64_t count;
    const int64_t *lags;
    double *kept;           /* stored diagonals of B, or NULL */
    const int64_t *offsets; /* where each lag's diagonal starts in kept */
    int64_t kept_dim;       /* coordinates already multiplied into kept */
    double ceiling;         /* B is rounded to whole multiples of ulp(ceiling) */
} Diagonals;

typedef struct {
    Diagonals diagonals;
    const int64_t *rows; /* a lag adds to this row at n, and to row ^ 1 at n + t */
    int64_t *sums, sums_stride;
    int64_t *totals; /* for each lag, its sum as (high, low) with 30 bits between them */
    stop_flag stop;
} ClassSums;

typedef struct {
    const double *blocks; /* [residue][tile][coordinate][BLOCK_TILE], padded with zeros */
    int64_t n, dim, base, tiles;
    double empty, ceiling;  /* as in Factors and ClassSums */
    const int64_t *classes; /* c and p - c of each couple */
    int64_t couples;
    int64_t pieces, shift; /* a block has `pieces`, and piece i meets piece i + shift, cyclically */
    int64_t *sums, sums_stride;
    stop_flag stop;
} BlockSums;

/* All pairs whose lag is c * step modulo base * step, where step is a power of the base. */
typedef struct {
    const uint64_t *factors; /* [point][coordinate], as fractions of 2^64 */
    const uint64_t *weights; /* one more such factor, of a pair's first point alone; or NULL */
    int64_t n, dim, base, step, c;
    int shift;             /* a quantum is 2^shift units */
    int64_t *rows, stride; /* the low limbs of the classes c and p - c, then the high; or NULL */
    wide *total;           /* the sum over the pairs is total[0] + 2^64 total[1] */
    volatile int64_t *done; /* kept near the number of points that have had their turn */
    stop_flag stop;
} DividedSums;

/* Rows of class sums in couples c, p - c, each of which may be read up to a multiple of 8. */
typedef struct {
    const int64_t *sums;
    const uint64_t *classes; /* c of each couple, as the leap renames it */
    int64_t couples, stride, width, base;
    uint64_t *totals; /* for each of `width` points, gets the sum of the rows */
    wide *moments;    /* and the sum of each row times 2 c - p for its class c */
} RowSums;

typedef struct {
    const double *points; /* [tile][coordinate][x or half(x)][TILE] */
    int64_t n, dim;
    double linear, square, empty;
    int64_t first_point, end_point; /* these meet themselves and all later points */
    int64_t first_prefix;           /* as in PairSums */
    double *out;                    /* likewise */
    stop_flag stop;
} DistanceSums;

/* The coefficients of kappa in energy.h. */
typedef struct {
    float b2_b2, quartic, quadratic, cusp, reach;
} Shape;

typedef struct {
    const float *points;  /* [tile][coordinate][X or V][TILE] */
    const float *weights; /* [coordinate][base or scale] */
    int64_t n, dim, tiles;
    Shape shape;
    int64_t first_row, row_step; /* the rows of tiles that this call does */
    double ceiling;              /* sums are rounded to whole multiples of ulp(ceiling) */
    double *out;                 /* dim rows of slopes and one of energies, tiles * TILE long */
    float *scratch;              /* 3 * dim * TILE */
    stop_flag stop;
} Energy;

/* The product of two earlier rows of the table. */
typedef struct {
    int32_t left, right;
} Stem;

/* The terms from the previous run's `end` to this one's. Each is the row `stem` times a factor. */
typedef struct {
    int32_t stem, end;
} Run;

/* Points, and the `Products` of arrays.py. */
typedef struct {
    const double *x; /* [coordinate][point] */
    const int32_t *first_rows;
    const Stem *stems;
    const Run *runs;
    const int32_t *factors;
    int64_t n, dim, stem_count, run_count, terms, rows;
    float *scratch; /* for sums, a table and 8 floats a term; for a gradient, three tables */
    stop_flag stop;
} Moments;

/* The coordinate being searched: x_n = X((leap * n + k) mod base^digits). */
typedef struct {
    int64_t n, base, digits, leap, inverse_leap;
} Axis;

/* For consecutive points, the sums of B over the lags t, t + 1, ... of a band. bands.h has more. */
typedef struct {
    int64_t lag, first_point, points; /* t, and at most STRIP + BAND points */
    int is_behind;           /* whether a point n has the partners n - t, ..., or n + t, ... */
    const uint64_t *sums;    /* B(t) + B(t + 1) + ... */
    const uint64_t *moments; /* B(t) + 2 B(t + 1) + ... */
} BandSums;

/* The scores of the starts within `margin` of the lowest, and perhaps of some others. */
typedef struct {
    double single_scale, pair_scale; /* what turns the two sums of scores.c into a score */
    double margin;
    int64_t *starts; /* or NULL, to have the score of every start k in values[k] */
    double *values;
    int64_t room, count; /* if the count ends above the room, some are missing */
    double least, largest; /* the lowest score, and the largest term that went into any */
} Scores;

/* One column of points: (reversed digits of the index + tail) / base^digits. */
typedef struct {
    int64_t base, digits, start, leap;
} Column;

/* The loops that are compiled once for each instruction set. */
typedef struct {
    void (*pair_sums)(const PairSums *job);
    void (*class_sums)(const ClassSums *job);
    void (*block_sums)(const BlockSums *job);
    void (*fold_bands)(const Diagonals *job, const Axis *axis, wide *ledger, stop_flag stop);
    void (*weigh_rows)(const RowSums *job);
    void (*distance_sums)(const DistanceSums *job);
    void (*energy)(const Energy *job);
    void (*term_sums)(const Moments *job, int64_t *out);
    void (*term_gradient)(const Moments *job, const float *mix, float *out);
} Loops;

extern const Loops portable_loops, avx2_loops;

static inline int64_t power(int64_t base, int64_t exponent) {
    int64_t result = 1;
    while (exponent--) result *= base;
    return result;
}

/* Return (index + step) mod modulus, for an index below the modulus and a step of at most that. */
static inline int64_t advance(int64_t index, int64_t step, int64_t modulus) {
    index += step;
    return index >= modulus ? index - modulus : index;
}

int64_t ledger_length(const Axis *axis);
int64_t z_length(const Axis *axis, int64_t level);
int64_t level_offset(const Axis *axis, int64_t level);
void fold(const Loops *loops, const Axis *axis, wide *ledger, int64_t level, const int64_t *classes,
          int64_t rows, const int64_t *sums, int64_t stride, int is_high);
void fold_band(const Axis *axis, wide *ledger, const BandSums *band);
/* These two return 0 if memory ran out. */
int divided_sums(const DividedSums *job);
int score(const Axis *axis, const wide *ledger, const int64_t *singles, const int64_t *diagonal,
          Scores *scores, stop_flag stop);
void fill_points(const Column *columns, const double *tails, int64_t dim, int64_t count,
                 double *out);

#endif
