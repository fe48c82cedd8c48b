// Copies cells and rows: for the host, for other ranks, and from one mesh to the next.

#define ARRAYS(X) X(double, array) X(const int, list) X(double, packed)
#include "kernel.h"

INLINE void move(const Context* s, GLOBAL double* in_array, GLOBAL double* packed) {
    if (s->numbers.unpacks) *in_array = *packed;
    else *packed = *in_array;
}

// The list has a row and a cell in Morton order for each. All variables and extras of a cell lie together.
FUNCTION void move_cell(const Context* s, int number) {
    const int row = s->list[2 * number], cell = in_order(s->list[2 * number + 1]);
    GLOBAL double* packed = s->packed + (size_t)number * (W + EXTRAS);
    REPEAT(v, W) move(s, row_of(s->state, row) + v * CELLS + cell, packed + v);
    REPEAT(extra, EXTRAS) move(s, extra_of(s, row, extra) + cell, packed + W + extra);
}

KERNEL_EACH(move_cells, move_cell)

FUNCTION void move_row(const Context* s, int number) {
    const size_t stride = s->numbers.stride;
    FOR(i, s->numbers.stride) move(s, s->array + s->numbers.first + s->list[number] * stride + i, s->packed + number * stride + i);
}

KERNEL_OF(move_rows, move_row)

// The list has a row and a side for each, or -1 for all the row, and how many whole rows come before.
FUNCTION void move_slab(const Context* s, int number) {
    const int row = s->list[3 * number], side = s->list[3 * number + 1], wholes = s->list[3 * number + 2];
    const int stride = s->numbers.stride, edge = s->numbers.edge, depth = min(s->numbers.depth, edge), len = stride / edge * depth;
    GLOBAL double* packed = s->packed + (size_t)wholes * stride + (size_t)(number - wholes) * len;
    GLOBAL double* values = s->array + s->numbers.first + (size_t)row * stride;
    const int layer = side < 2 ? 1 : side < 4 ? edge : edge * edge, run = layer * depth;
    FOR(i, side < 0 ? stride : len) {
        move(s, values + (side < 0 ? i : i / run * layer * edge + side % 2 * layer * (edge - depth) + i % run), packed + i);
    }
}

KERNEL_OF(move_slabs, move_slab)

// Sets one extra from a field.
FUNCTION void set_extra(const Context* s, int row) {
    FOR(cell, CELLS) extra_of(s, row, s->numbers.depth)[cell] = s->array[(size_t)row * CELLS + cell];
}

KERNEL_OF(set_extras, set_extra)

FUNCTION void clear_value(const Context* s, int number) { s->array[s->numbers.first + number] = 0.0; }

KERNEL_EACH(clear_values, clear_value)

// The operations whose rounding the host checks before it trusts a device.
FUNCTION void try_rounding(const Context* s, int number) {
    GLOBAL double* x = s->array + 4 * number;
    const double a = x[0], b = x[1], c = x[2];
    x[0] = a * b + c, x[1] = fma(a, b, c), x[2] = a / b, x[3] = sqrt(fabs(c));
}

KERNEL_EACH(try_arithmetic, try_rounding)
