// The pull of the sinks on the gas, and the cells in which new ones may form.

// For each row, `locals` has the first of its `sources`, the one after its last, and its place among the `smooth` pulls or -1.
// `found` counts the cells that it then lists.
#define ARRAYS(X) X(const int, locals) X(const double, sources) X(const double, smooth) X(int, found)
#include "kernel.h"

#define MIX(shares, value) (((shares)[0] * value(0) + (shares)[1] * value(1)) + ((shares)[2] * value(2) + (shares)[3] * value(3)))

// The cubics through the nodes of an element, along x, then along z, and then along y.
INLINE double interpolate(GLOBAL const double* nodes, int cell) {
    double along[3][4], lines[16], plane[4];
    EACH(axis, 3) LOAD(along[axis], SHARES + 4 * position_of(cell, axis), 1, 4);
#define NODE(i) nodes[4 * line + i]
    EACH(line, 16) lines[line] = MIX(along[0], NODE);
#define LINE(k) lines[4 * k + j]
    EACH(j, 4) plane[j] = MIX(along[2], LINE);
#define PLANE(j) plane[j]
    return MIX(along[1], PLANE);
}

// Notes the momentum that the gas gains, and the strongest pull.
FUNCTION void pull_row(const Context* s, int row) {
    GLOBAL const int* own = s->locals + 3 * row;
    double strongest[3] = {0.0, 0.0, 0.0}, momentum[3] = {0.0, 0.0, 0.0}, pull = 0.0;
    FOR(cell, CELLS) {
        double at[3], pulls[3], source[4], u[ENERGY + 1];
        EACH(axis, 3) at[axis] = coordinate(s, row, axis, position_of(cell, axis) + 0.5);
        EACH(axis, 3) pulls[axis] = own[2] < 0 ? 0.0 : interpolate(s->smooth + (3 * (size_t)own[2] + axis) * 64, cell);
        for (int i = own[0]; i < own[1]; i++) {
            LOAD(source, s->sources + 4 * (size_t)i, 1, 4);
            add_pull(source, at, pulls, s->numbers.least, pulls);
        }
        EACH(axis, 3) strongest[axis] = greater(fabs(pulls[axis]), strongest[axis]), pulls[axis] *= s->numbers.duration;
        if (!(s->numbers.duration > 0.0)) continue;
        LOAD(u, row_of(s->state, row) + cell, CELLS, ENERGY + 1);
        kick(u, pulls, u);
        STORE(row_of(s->state, row) + MOMENTUM * CELLS + cell, u + MOMENTUM, CELLS, ENERGY);
        EACH(axis, 3) IN(s->tile, axis, cell) = u[DENSITY] * pulls[axis];
    }
    if (s->numbers.duration > 0.0) sum_in_turn(s, s->tile, 3, 0, momentum);
    EACH(axis, 3) pull += most(s, strongest[axis]) * level_of(s, row)->inverse_sizes[axis];
    if (THREAD > 0) return;
    EACH(axis, 3) note(s, axis, row, momentum[axis] * level_of(s, row)->volume);
    note(s, 3, row, pull);
}

KERNEL_OF(pull_gas, pull_row)

// Lists the cells of the finest level that are too dense, and lie lowest in the potential among their neighbours in the element.
FUNCTION void search_row(const Context* s, int row) {
    GLOBAL const double* potential = extra_of(s, row, POTENTIAL);
    FOR(cell, s->places[row].level == s->numbers.finest_level ? CELLS : 0) {
        double u[V];
        int is_lowest = 1;
        EACH(axis, DIMS) {
            if (position_of(cell, axis) > 0) is_lowest &= potential[cell] <= potential[cell - stride_of(axis)];
            if (position_of(cell, axis) < 7) is_lowest &= potential[cell] <= potential[cell + stride_of(axis)];
        }
        if (!is_lowest) continue;
        LOAD(u, row_of(s->state, row) + cell, CELLS, V);
        if (!is_too_dense(u, s->numbers.jeans_factor)) continue;
        GLOBAL int* entry = s->found + 2 + 2 * (size_t)draw_ticket(s->found);
        entry[0] = row, entry[1] = cell;
    }
}

KERNEL_OF(find_candidates, search_row)
