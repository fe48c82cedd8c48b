// Sets the rows of the next mesh. The notes hold the origin of each.

#define ARRAYS(X) X(double, new_state) X(double, new_extras) X(const double, made) X(const double, arrived) X(const double, arrived_extras)
#include "kernel.h"

#define OLD(own, arrivals, row, len) ((row) < 0 ? (arrivals) + (size_t)(-1 - (row)) * (len) : (own) + (size_t)(row) * (len))

FUNCTION void transfer_row(const Context* s, int row) {
    GLOBAL const Origin* origin = (GLOBAL const Origin*)s->notes + row;
    FOR(cell, CELLS) {
        // For a parent, the child that holds the cell and the first of its cells there. For a child, the cell that holds this one.
        int child = 0, from = cell, steps[2 * FINE_FACES];
        if (origin->rise != 0) {
            from = 0;
            EACH(axis, DIMS) {
                const int at = position_of(cell, axis);
                if (origin->rise < 0) child += at / 4 << axis, from += 2 * at % 8 * stride_of(axis);
                else from += (at + 8 * (origin->child >> axis & 1)) / 2 * stride_of(axis);
            }
        }
        EACH(part, 2 * FINE_FACES) steps[part] = in_order(part);
        GLOBAL const double* means = origin->made >= 0 ? s->made + (size_t)origin->made * (W * CELLS) + cell
                                                       : OLD(s->state, s->arrived, origin->rows[child], W * CELLS) + from;
        REPEAT(v, W) {
            double value = means[v * CELLS];
            if (origin->rise < 0 && origin->made < 0) {
                value = 0.0;
                EACH(pair, FINE_FACES) value += means[v * CELLS + steps[2 * pair]] + means[v * CELLS + steps[2 * pair + 1]];
                value *= 0.5 / FINE_FACES;
            }
            row_of(s->new_state, row)[v * CELLS + cell] = value;
        }
        REPEAT(extra, EXTRAS) {
            GLOBAL const double* old = OLD(s->extras, s->arrived_extras, origin->rows[child], EXTRAS * CELLS) + extra * CELLS + from;
            double value = old[0];
            if (origin->rise < 0) {
                EACH(part, 2 * FINE_FACES - 1) value += old[steps[part + 1]];
                value /= 2 * FINE_FACES;
            }
            s->new_extras[((size_t)row * EXTRAS + extra) * CELLS + cell] = value;
        }
    }
}

KERNEL_OF(transfer, transfer_row)
