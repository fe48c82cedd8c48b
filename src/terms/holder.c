// Regions, which hold the gas at given values or relax it toward them.

// `given` has two columns for each region. Each has a row for each element in each slot, and no slot is used twice before
// they are summed.
#define ARRAYS(X) \
    X(double, cells) X(const unsigned long, reach) X(const int, order) X(const unsigned char, marks) X(double, given) \
    X(const double, samples)
#include "kernel.h"

INLINE int row_at(const Context* s, int number) { return s->numbers.first < 0 ? number : s->order[s->numbers.first + number]; }

INLINE int is_reached(const Context* s, int number) {
    const int row = row_at(s, number);
    return s->reach[row] & s->numbers.acting && (!s->numbers.is_in_stage || s->marks[row] % 16 == ROUTE_FV);
}

// The energy per mass of the variation of the velocities within a cell. They are the first fields of the tile.
INLINE double motion_within(const Context* s, int velocities, int cell) {
    double sum = 0.0;
    REPEAT(v, velocities) EACH(axis, DIMS) {
        const int middle = cell + (min(max(position_of(cell, axis), 1), 6) - position_of(cell, axis)) * stride_of(axis);
        const double slope = limited_slope(IN(s->tile, v, middle) - IN(s->tile, v, middle - stride_of(axis)), IN(s->tile, v, middle + stride_of(axis)) - IN(s->tile, v, middle));
        sum += slope * slope / 24.0;
    }
    return sum;
}

// Lets a region act on a row. So many of its values, from output `first` on, are velocities.
#define ACT(region, inside, values, relax, outputs, first, velocities) \
    if ((s->reach[row] & s->numbers.acting) >> region & 1) { \
        double u[W], q[W], found[outputs], is_inside[1], gains[2]; \
        FOR(cell, velocities ? CELLS : 0) { \
            LOAD(u, cells + cell, CELLS, W); \
            primitives_shown(u, q); \
            values(s, row, cell, q, found) \
            PUT(s->tile, found + first, cell, velocities); \
        } \
        SYNC; \
        FOR(cell, CELLS) { \
            const double fraction = volume_fraction(s, row, cell); \
            LOAD(u, cells + cell, CELLS, W); \
            primitives_shown(u, q); \
            inside(s, row, cell, q, is_inside) \
            values(s, row, cell, q, found) \
            const double outcome = relax(u, q, found, motion_within(s, velocities, cell), exposure, u, gains); \
            const int acts = is_inside[0] != 0.0 && fraction > 0.0, is_faulty = outcome < 0.0 || is_inside[0] != is_inside[0]; \
            const int changes = acts && !is_faulty && outcome > 0.0; \
            has_fault |= acts && is_faulty; \
            if (changes) STORE(cells + cell, u, CELLS, W); \
            EACH(k, 2) IN(s->tile, 4 + k, cell) = changes ? fraction * gains[k] : 0.0; \
        } \
        sum_in_turn(s, s->tile + 4 * CELLS, 2, 0, gains); \
        if (THREAD == 0) EACH(k, 2) s->given[((size_t)(2 * region + k) * s->numbers.slots + s->numbers.slot) * s->rows + row] = volume * gains[k]; \
    }

FUNCTION void act_on(const Context* s, int number) {
    const int row = row_at(s, number);
    const double volume = s->numbers.lasting * level_of(s, row)->volume;
    const double exposure[3] = {s->numbers.exposure[0], s->numbers.exposure[1], s->numbers.exposure[2]};
    GLOBAL double* cells = row_of(s->cells, row);
    int has_fault = 0;
    ACTIONS
    has_fault = anywhere(s, has_fault);
    if (THREAD == 0 && !s->numbers.is_in_stage) note(s, 0, row, has_fault);
}

KERNEL_WHERE(let_regions_act, is_reached, act_on)
