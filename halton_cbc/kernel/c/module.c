/* The Python face of the kernel: check the sizes of the buffers, release the GIL, call.
 * twin.py gives the signatures. An empty buffer stands for an array that is left out. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

#define COUNT(buffer) ((int64_t)(buffer).len / 8)
#define RELEASE(...) release((Py_buffer *[]){__VA_ARGS__, NULL})

static const Loops *loops = &portable_loops;

static void release(Py_buffer **buffers) {
    while (*buffers) PyBuffer_Release(*buffers++);
}

static PyObject *finish(int valid) {
    if (valid) Py_RETURN_NONE;
    PyErr_SetString(PyExc_ValueError, "the kernel's arguments do not fit together");
    return NULL;
}

/* Allocate scratch space that still holds `count` floats from its first cache line on. */
static float *floats(int64_t count) { return malloc((size_t)(count + 16) * sizeof(float)); }

static float *on_cache_line(float *memory) {
    return (float *)(((uintptr_t)memory + 63) & ~(uintptr_t)63);
}

static int read_factors(Factors *f, const Py_buffer *values) {
    f->values = values->buf;
    return f->n > 0 && f->dim >= 0 && f->stride >= f->n + PADDING &&
           COUNT(*values) >= f->dim * f->stride;
}

/* Is base^digits at most `limit`? */
static int fits(int64_t base, int64_t digits, int64_t limit) {
    if (base < 2 || digits < 1) return 0;
    while (digits-- && limit) limit /= base;
    return limit > 0;
}

static int read_axis(PyObject *tuple, void *out) {
    Axis *a = out;
    long long n, base, digits, leap, inverse;
    if (!PyArg_ParseTuple(tuple, "LLLLL", &n, &base, &digits, &leap, &inverse)) return 0;
    *a = (Axis){n, base, digits, leap, inverse};
    if (fits(base, digits, 1LL << 31) && n > 0 && n < power(base, digits) && leap > 0 &&
        leap < base && inverse > 0 && inverse < power(base, digits) &&
        leap * inverse % power(base, digits) == 1)
        return 1;
    finish(0);
    return 0;
}

#ifdef HAVE_AVX2_PATH
#include <cpuid.h>

/* Does the processor have AVX2, and does the system save its registers? We ask the processor,
 * since __builtin_cpu_supports needs a runtime library that not every compiler sets up. */
static int has_avx2(void) {
    const unsigned sse_and_avx_registers = 6;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX)) return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    return (saved & sse_and_avx_registers) == sse_and_avx_registers &&
           __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
}
#endif

static PyObject *py_select(PyObject *self, PyObject *args) {
    int portable;
    if (!PyArg_ParseTuple(args, "p", &portable)) return NULL;
    loops = &portable_loops;
#ifdef HAVE_AVX2_PATH
    if (!portable && has_avx2()) {
        loops = &avx2_loops;
        return PyUnicode_FromString("avx2");
    }
#endif
    return PyUnicode_FromString("portable");
}

static PyObject *py_pair_sums(PyObject *self, PyObject *args) {
    Py_buffer values, small, weights, out, stop;
    long long dim, stride, n, first, end, prefix;
    double empty, floor;
    if (!PyArg_ParseTuple(args, "(y*LLLd)y*y*dLLLw*y*", &values, &dim, &stride, &n, &empty, &small,
                          &weights, &floor, &first, &end, &prefix, &out, &stop))
        return NULL;
    PairSums job = {{NULL, dim, stride, n, empty}, small.buf, weights.len ? weights.buf : NULL,
                    floor, first, end, prefix, out.buf, stop.buf};
    const int valid = read_factors(&job.factors, &values) && small.len == dim && stop.len &&
                      (!weights.len || COUNT(weights) == dim * n) && first >= 0 && end <= n &&
                      COUNT(out) == 4 * dim;
    Py_BEGIN_ALLOW_THREADS
    if (valid) loops->pair_sums(&job);
    Py_END_ALLOW_THREADS
    RELEASE(&values, &small, &weights, &out, &stop);
    return finish(valid);
}

/* The arrays of a `Diagonals`. */
typedef struct {
    Py_buffer values, lags, kept, offsets;
} DiagonalBuffers;

/* The format and the places to which PyArg_ParseTuple reads a `Diagonals` of arrays.py. */
#define DIAGONALS "((y*LLLd)y*w*y*Ld)"
#define DIAGONAL_PLACES(job, b)                                                                    \
    &(b).values, &(job).factors.dim, &(job).factors.stride, &(job).factors.n,                      \
        &(job).factors.empty, &(b).lags, &(b).kept, &(b).offsets, &(job).kept_dim, &(job).ceiling

/* Point the job to its arrays, and say whether every diagonal lies within them. */
static int read_diagonals(Diagonals *job, const DiagonalBuffers *b) {
    job->count = COUNT(b->lags);
    job->lags = b->lags.buf;
    job->kept = b->kept.len ? b->kept.buf : NULL;
    job->offsets = b->offsets.buf;
    const int64_t n = job->factors.n, room = COUNT(b->kept);
    int valid = read_factors(&job->factors, &b->values) && job->kept_dim >= 0 &&
                job->kept_dim <= job->factors.dim && (!job->kept || b->offsets.len == b->lags.len);
    for (int64_t i = 0; valid && i < job->count; i++) {
        const int64_t lag = job->lags[i], padded = (n - lag + 7) / 8 * 8;
        valid = lag > 0 && lag < n &&
                (!job->kept || (job->offsets[i] >= 0 && job->offsets[i] + padded <= room));
    }
    return valid;
}

static PyObject *py_class_sums(PyObject *self, PyObject *args) {
    DiagonalBuffers b;
    Diagonals diagonals;
    Py_buffer rows, sums, totals, stop;
    if (!PyArg_ParseTuple(args, DIAGONALS "y*w*w*y*", DIAGONAL_PLACES(diagonals, b), &rows, &sums,
                          &totals, &stop))
        return NULL;
    int valid = read_diagonals(&diagonals, &b) && rows.len == b.lags.len && stop.len &&
                totals.len == 2 * b.lags.len;
    const int64_t stride = diagonals.factors.stride;
    const ClassSums job = {diagonals, rows.buf, sums.buf, stride, totals.buf, stop.buf};
    for (int64_t i = 0; valid && i < diagonals.count; i++)
        valid = job.rows[i] >= 0 && (job.rows[i] | 1) < COUNT(sums) / stride;
    Py_BEGIN_ALLOW_THREADS
    if (valid) {
        memset(sums.buf, 0, (size_t)sums.len);
        memset(totals.buf, 0, (size_t)totals.len);
        loops->class_sums(&job);
    }
    Py_END_ALLOW_THREADS
    RELEASE(&b.values, &b.lags, &b.kept, &b.offsets, &rows, &sums, &totals, &stop);
    return finish(valid);
}

static PyObject *py_fold_bands(PyObject *self, PyObject *args) {
    DiagonalBuffers b;
    Diagonals job;
    Axis axis;
    Py_buffer ledger, stop;
    if (!PyArg_ParseTuple(args, "O&w*" DIAGONALS "y*", read_axis, &axis, &ledger,
                          DIAGONAL_PLACES(job, b), &stop))
        return NULL;
    int valid = read_diagonals(&job, &b) && job.kept_dim < job.factors.dim && stop.len &&
                job.factors.n == axis.n && axis.leap == 1 &&
                COUNT(ledger) == 2 * ledger_length(&axis);
    for (int64_t i = 1; valid && i < job.count; i++) valid = job.lags[i] == job.lags[0] + i;
    Py_BEGIN_ALLOW_THREADS
    if (valid) loops->fold_bands(&job, &axis, ledger.buf, stop.buf);
    Py_END_ALLOW_THREADS
    RELEASE(&b.values, &b.lags, &b.kept, &b.offsets, &ledger, &stop);
    return finish(valid);
}

static PyObject *py_block_sums(PyObject *self, PyObject *args) {
    Py_buffer blocks, classes, sums, stop;
    long long n, dim, base, pieces, shift;
    double empty, ceiling;
    if (!PyArg_ParseTuple(args, "(y*LLLd)y*LLdw*y*", &blocks, &n, &dim, &base, &empty, &classes,
                          &pieces, &shift, &ceiling, &sums, &stop))
        return NULL;
    const int64_t rows = COUNT(classes), *names = classes.buf;
    int valid = n > 0 && dim >= 0 && base > 2 && rows > 0 && rows % 2 == 0 && stop.len;
    const int64_t tiles = valid ? (n - 1) / (base * BLOCK_TILE) + 1 : 0;
    const int64_t stride = valid ? COUNT(sums) / rows : 0;
    valid = valid && COUNT(blocks) == base * tiles * dim * BLOCK_TILE && stride >= n &&
            shift >= 0 && shift < pieces && pieces <= tiles && tiles <= pieces * PIECE_TILES;
    for (int64_t r = 0; valid && r < rows; r++) valid = names[r] > 0 && names[r] < base;
    const BlockSums job = {blocks.buf, n,        dim,    base,  tiles,    empty,  ceiling,
                           names,      rows / 2, pieces, shift, sums.buf, stride, stop.buf};
    Py_BEGIN_ALLOW_THREADS
    if (valid) {
        memset(sums.buf, 0, (size_t)sums.len);
        loops->block_sums(&job);
    }
    Py_END_ALLOW_THREADS
    RELEASE(&blocks, &classes, &sums, &stop);
    return finish(valid);
}

static PyObject *py_divided_sums(PyObject *self, PyObject *args) {
    Py_buffer factors, weights, rows, total, done, stop;
    long long n, base, level, c;
    int shift, has_memory = 1;
    if (!PyArg_ParseTuple(args, "y*y*LLLLiw*w*w*y*", &factors, &weights, &n, &base, &level, &c,
                          &shift, &rows, &total, &done, &stop))
        return NULL;
    const int64_t dim = n > 0 ? COUNT(factors) / n : 0, stride = COUNT(rows) / 4;
    const int valid = dim > 0 && dim <= MAX_DIVIDED_DIM && n <= 1 << 28 && stop.len &&
                      fits(base, level + 1, 1LL << 60) && c > 0 && c < base && COUNT(total) == 4 &&
                      COUNT(done) == 1 && (!weights.len || COUNT(weights) == n) &&
                      (!rows.len || (stride >= n && shift > 0 && shift < 128));
    const DividedSums job = {factors.buf, weights.len ? weights.buf : NULL, n, dim, base,
                             valid ? power(base, level) : 0, c, shift, rows.len ? rows.buf : NULL,
                             stride, total.buf, done.buf, stop.buf};
    Py_BEGIN_ALLOW_THREADS
    if (valid) {
        if (rows.len) memset(rows.buf, 0, (size_t)rows.len);
        memset(total.buf, 0, (size_t)total.len);
        has_memory = divided_sums(&job);
    }
    Py_END_ALLOW_THREADS
    RELEASE(&factors, &weights, &rows, &total, &done, &stop);
    return has_memory ? finish(valid) : PyErr_NoMemory();
}

static PyObject *py_distance_sums(PyObject *self, PyObject *args) {
    Py_buffer points, out, stop;
    long long n, first, end, prefix;
    double linear, square, empty;
    if (!PyArg_ParseTuple(args, "y*LdddLLLw*y*", &points, &n, &linear, &square, &empty, &first,
                          &end, &prefix, &out, &stop))
        return NULL;
    const int64_t dim = COUNT(out) / 4, tiles = (n + TILE - 1) / TILE;
    const DistanceSums job = {points.buf, n,   dim,    linear,  square,  empty,
                              first,      end, prefix, out.buf, stop.buf};
    const int valid =
        n > 0 && first >= 0 && end <= n && stop.len && COUNT(points) == tiles * dim * 2 * TILE;
    Py_BEGIN_ALLOW_THREADS
    if (valid) loops->distance_sums(&job);
    Py_END_ALLOW_THREADS
    RELEASE(&points, &out, &stop);
    return finish(valid);
}

static PyObject *py_energy(PyObject *self, PyObject *args) {
    Py_buffer points, weights, out, stop;
    long long n, first, step;
    Shape s;
    double ceiling;
    if (!PyArg_ParseTuple(args, "y*y*L(fffff)LLdw*y*", &points, &weights, &n, &s.b2_b2, &s.quartic,
                          &s.quadratic, &s.cusp, &s.reach, &first, &step, &ceiling, &out, &stop))
        return NULL;
    const int64_t dim = COUNT(weights), tiles = (n + TILE - 1) / TILE;
    const int valid = n > 0 && dim > 0 && first >= 0 && step > 0 && stop.len &&
                      COUNT(points) == tiles * dim * TILE && COUNT(out) == (dim + 1) * tiles * TILE;
    float *memory = valid ? floats(3 * dim * TILE) : NULL;
    const Energy job = {points.buf, weights.buf, n, dim, tiles, s, first, step, ceiling, out.buf,
                        on_cache_line(memory), stop.buf};
    Py_BEGIN_ALLOW_THREADS
    if (memory) loops->energy(&job);
    Py_END_ALLOW_THREADS
    RELEASE(&points, &weights, &out, &stop);
    if (valid && !memory) return PyErr_NoMemory();
    free(memory);
    return finish(valid);
}

/* The arguments that term_sums and term_gradient share. */
typedef struct {
    Py_buffer x, first_rows, stems, runs, factors, out, stop;
} MomentBuffers;

/* Fill the job, and say whether every row that it names is in the table by the time it is read. */
static int read_moments(Moments *job, const MomentBuffers *b) {
    const int64_t dim = b->first_rows.len / 4 - 1;
    *job = (Moments){b->x.buf, b->first_rows.buf, b->stems.buf, b->runs.buf, b->factors.buf,
                     dim > 0 ? COUNT(b->x) / dim : 0, dim, COUNT(b->stems), COUNT(b->runs),
                     b->factors.len / 4, 0, NULL, b->stop.buf};
    int valid = job->n > 0 && b->stop.len && job->first_rows[0] == 1;
    for (int64_t j = 0; valid && j < dim; j++) valid = job->first_rows[j] <= job->first_rows[j + 1];
    if (!valid) return 0;
    job->rows = job->first_rows[dim];
    for (const Stem *s = job->stems; valid && s < job->stems + job->stem_count; s++, job->rows++)
        valid = s->left >= 0 && s->left < job->rows && s->right >= 0 && s->right < job->rows;
    int64_t end = 0;
    for (const Run *r = job->runs; valid && r < job->runs + job->run_count; end = r++->end)
        valid = r->stem >= 0 && r->stem < job->rows && r->end >= end;
    for (int64_t t = 0; t < job->terms; t++)
        valid &= job->factors[t] >= 0 && job->factors[t] < job->rows;
    return valid && end == job->terms;
}

static PyObject *finish_moments(MomentBuffers *b, int valid, float *memory) {
    RELEASE(&b->x, &b->first_rows, &b->stems, &b->runs, &b->factors, &b->out, &b->stop);
    if (valid && !memory) return PyErr_NoMemory();
    free(memory);
    return finish(valid);
}

static PyObject *py_term_sums(PyObject *self, PyObject *args) {
    MomentBuffers b;
    Moments job;
    if (!PyArg_ParseTuple(args, "y*(y*y*y*y*)w*y*", &b.x, &b.first_rows, &b.stems, &b.runs,
                          &b.factors, &b.out, &b.stop))
        return NULL;
    const int valid = read_moments(&job, &b) && COUNT(b.out) == job.terms;
    float *memory = valid ? floats(TILE * job.rows + 8 * job.terms) : NULL;
    job.scratch = on_cache_line(memory);
    Py_BEGIN_ALLOW_THREADS
    if (memory) loops->term_sums(&job, b.out.buf);
    Py_END_ALLOW_THREADS
    return finish_moments(&b, valid, memory);
}

static PyObject *py_term_gradient(PyObject *self, PyObject *args) {
    MomentBuffers b;
    Moments job;
    Py_buffer mix;
    if (!PyArg_ParseTuple(args, "y*(y*y*y*y*)y*w*y*", &b.x, &b.first_rows, &b.stems, &b.runs,
                          &b.factors, &mix, &b.out, &b.stop))
        return NULL;
    const int valid = read_moments(&job, &b) && mix.len == b.factors.len && 2 * b.out.len == b.x.len;
    float *memory = valid ? floats(3 * TILE * job.rows) : NULL;
    job.scratch = on_cache_line(memory);
    Py_BEGIN_ALLOW_THREADS
    if (memory) loops->term_gradient(&job, mix.buf, b.out.buf);
    Py_END_ALLOW_THREADS
    RELEASE(&mix);
    return finish_moments(&b, valid, memory);
}

static PyObject *py_fold(PyObject *self, PyObject *args) {
    Axis axis;
    Py_buffer ledger, classes, sums;
    long long level;
    int is_high = 0;
    if (!PyArg_ParseTuple(args, "O&w*Ly*y*|p", read_axis, &axis, &ledger, &level, &classes, &sums,
                          &is_high))
        return NULL;
    const int64_t rows = COUNT(classes), stride = rows ? COUNT(sums) / rows : 0;
    const int64_t *names = classes.buf;
    int valid = COUNT(ledger) == 2 * ledger_length(&axis) && level >= 0 && level < axis.digits &&
                rows % 2 == 0 && stride >= (axis.n + 7) / 8 * 8;
    for (int64_t r = 0; valid && r < rows; r++) valid = names[r] > 0 && names[r] < axis.base;
    Py_BEGIN_ALLOW_THREADS
    if (valid) fold(loops, &axis, ledger.buf, level, names, rows, sums.buf, stride, is_high);
    Py_END_ALLOW_THREADS
    RELEASE(&ledger, &classes, &sums);
    return finish(valid);
}

static PyObject *py_score(PyObject *self, PyObject *args) {
    Axis axis;
    Py_buffer ledger, singles, diagonal, starts, out, stop;
    Scores scores = {0};
    int has_memory = 1;
    if (!PyArg_ParseTuple(args, "O&y*y*y*dddw*w*y*", read_axis, &axis, &ledger, &singles, &diagonal,
                          &scores.single_scale, &scores.pair_scale, &scores.margin, &starts, &out,
                          &stop))
        return NULL;
    const int valid = COUNT(ledger) == 2 * ledger_length(&axis) && COUNT(singles) == axis.n &&
                      COUNT(diagonal) == axis.n && stop.len &&
                      COUNT(out) == (starts.len ? COUNT(starts) : power(axis.base, axis.digits));
    scores.starts = starts.len ? starts.buf : NULL;
    scores.values = out.buf;
    scores.room = COUNT(out);
    scores.count = starts.len ? 0 : COUNT(out);
    Py_BEGIN_ALLOW_THREADS
    if (valid) has_memory = score(&axis, ledger.buf, singles.buf, diagonal.buf, &scores, stop.buf);
    Py_END_ALLOW_THREADS
    RELEASE(&ledger, &singles, &diagonal, &starts, &out, &stop);
    if (!valid) return finish(0);
    if (!has_memory) return PyErr_NoMemory();
    return Py_BuildValue("Ld", (long long)scores.count, scores.largest);
}

static PyObject *py_fill_points(PyObject *self, PyObject *args) {
    Py_buffer columns, tails, out;
    if (!PyArg_ParseTuple(args, "y*y*w*", &columns, &tails, &out)) return NULL;
    const Column *c = columns.buf;
    const int64_t dim = COUNT(columns) / 4;
    int valid = dim > 0 && COUNT(tails) == 2 * dim && COUNT(out) % dim == 0;
    for (int64_t j = 0; valid && j < dim; j++)
        valid = fits(c[j].base, c[j].digits, 1LL << 53) && c[j].start >= 0 && c[j].leap > 0 &&
                c[j].leap < c[j].base;
    Py_BEGIN_ALLOW_THREADS
    if (valid) fill_points(c, tails.buf, dim, COUNT(out) / dim, out.buf);
    Py_END_ALLOW_THREADS
    RELEASE(&columns, &tails, &out);
    return finish(valid);
}

static PyMethodDef methods[] = {
    {"select", py_select, METH_VARARGS, "Pick the instruction set, and return its name."},
    {"pair_sums", py_pair_sums, METH_VARARGS, "Sum B over a range of lags."},
    {"class_sums", py_class_sums, METH_VARARGS, "Sum B by point and class over some lags."},
    {"block_sums", py_block_sums, METH_VARARGS, "Sum B by point over some whole classes."},
    {"divided_sums", py_divided_sums, METH_VARARGS, "Sum B over one class, by divide and conquer."},
    {"distance_sums", py_distance_sums, METH_VARARGS, "Sum a discrepancy over some points."},
    {"energy", py_energy, METH_VARARGS, "Sum the polish's energy and slopes over some tiles."},
    {"term_sums", py_term_sums, METH_VARARGS, "Sum products of polynomials over the points."},
    {"term_gradient", py_term_gradient, METH_VARARGS, "Differentiate a mix of those products."},
    {"fold", py_fold, METH_VARARGS, "Add class sums to a ledger."},
    {"fold_bands", py_fold_bands, METH_VARARGS, "Add consecutive diagonals of B to a ledger."},
    {"score", py_score, METH_VARARGS, "Turn a ledger into the scores of the starts."},
    {"fill_points", py_fill_points, METH_VARARGS, "Write consecutive points."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) {
    PyObject *module = PyModule_Create(&definition);
#ifdef Py_GIL_DISABLED /* Every loop already runs without the GIL. */
    if (module) PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED);
#endif
    return module;
}
