/* Points by counting in base p, so that a value costs one addition and one division. */
#include "kernel.h"

enum { VALUES_AT_ONCE = 1 << 15, MIN_ROWS = 256 };

/* Rows first .. first + count - 1 of one column. tails[1] applies once the index has wrapped. */
static void fill_column(const Column *column, const double *tails, int64_t first, int64_t count,
                        double *restrict out, int64_t stride) {
    const int64_t p = column->base, m = column->digits, leap = column->leap;
    const int64_t size = power(p, m);
    int64_t digit[MAX_DIGITS] = {0}, place[MAX_DIGITS] = {0}, reversed = 0;
    int64_t index = column->start + first * leap;
    double tail = tails[index >= size];
    for (int64_t i = 0, value = size; i < m; i++, index /= p) {
        digit[i] = index % p;
        place[i] = value /= p;
        reversed += digit[i] * place[i];
    }
    const int64_t step = leap * place[0];
    int64_t lowest = digit[0];
    for (int64_t row = 0; row < count; row++) {
        const double x = ((double)reversed + tail) / (double)size;
        out[row * stride] = x < 1 ? x : 1 - 0x1p-53;
        reversed += step;
        if ((lowest += leap) < p) continue;
        lowest -= p;
        reversed -= size;
        int64_t i = 1;
        for (; i < m && digit[i] == p - 1; i++) digit[i] = 0, reversed -= (p - 1) * place[i];
        if (i < m)
            digit[i]++, reversed += place[i];
        else
            tail = tails[1];
    }
}

void fill_points(const Column *columns, const double *tails, int64_t dim, int64_t count,
                 double *out) {
    const int64_t rows = VALUES_AT_ONCE / dim > MIN_ROWS ? VALUES_AT_ONCE / dim : MIN_ROWS;
    for (int64_t first = 0; first < count; first += rows)
        for (int64_t j = 0; j < dim; j++)
            fill_column(columns + j, tails + 2 * j, first,
                        count - first < rows ? count - first : rows, out + first * dim + j, dim);
}
