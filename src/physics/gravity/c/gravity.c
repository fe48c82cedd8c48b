// The masses, the pulls and the kick of self-gravity.

// `faces` has the row and the side of each open face, `face_numbers` its number for each row and side, and `outside` its potential.
#define ARRAYS(X) \
    X(const int, faces) X(const int, face_numbers) X(double, outside) X(const Clump, tree) X(const double, images) X(double, levels)
#include "kernel.h"
#include "padding.c"
#include "multigrid.c"
#include "outside.c"

INLINE double mass_in(const Context* s, int row, int cell) { return row_of(s->state, row)[cell] * volume_fraction(s, row, cell); }
INLINE GLOBAL double* finest(const Context* s, size_t start, int row) { return s->levels + start + (size_t)row * CELLS; }

INLINE void note_integrals(const Context* s, int row, const double* sums, int count) {
    if (THREAD == 0) EACH(column, count) note(s, column, row, sums[column] * level_of(s, row)->volume);
}

FUNCTION void load_row(const Context* s, int row) {
    double sums[2] = {0.0, CELLS};
    MINE(turn, cell) {
        IN(s->tile, 0, cell) = finest(s, s->numbers.source, row)[cell] = mass_in(s, row, cell);
        finest(s, s->numbers.values, row)[cell] = extra_of(s, row, POTENTIAL)[cell];
    }
    sum_in_lanes(s, s->tile, 1, sums);
    note_integrals(s, row, sums, 2);
}

KERNEL_OF(load_masses, load_row)

FUNCTION void set_source(const Context* s, int row) {
    GLOBAL double* source = finest(s, s->numbers.source, row);
    double square;
    MINE(turn, cell) {
        const double volume = capacity_at(s, row, cell % 8), value = s->numbers.four_pi_g / volume * (source[cell] - s->numbers.mean);
        source[cell] = value, IN(s->tile, 0, cell) = volume * ((s->numbers.factor * value) * (s->numbers.factor * value));
    }
    sum_in_lanes(s, s->tile, 1, &square);
    note_integrals(s, row, &square, 1);
}

KERNEL_OF(set_sources, set_source)

// Sets the first fields of the tile.
FUNCTION void set_pulls(const Context* s, int row, GLOBAL const double* potential) {
    ROLLED(axis, DIMS) {
        const Lines lines = pad(s, row, axis, potential, 1, 0, s->scratch);
        const double scale = -1.0 / level_of(s, row)->widths[axis] / 24.0;
        EACH(end, 2) if (is_outer(s, row, 2 * axis + end) && !s->domain->is_mirror[2 * axis + end]) extrapolate(lines, end, s->scratch);
        MINE(turn, cell) {
#define AWAY(steps) *on_line(lines, point_of(cell, axis), position_of(cell, axis) + steps)
            IN(s->tile, axis, cell) = 0.0 + scale * (14.0 * (AWAY(1) - AWAY(-1)) - (AWAY(2) - AWAY(-2)));
        }
    }
}

FUNCTION void integrate_row(const Context* s, int row) {
    double sums[5];
    set_pulls(s, row, s->levels + s->numbers.values);
    MINE(turn, cell) {
        const double mass = capacity_at(s, row, cell % 8) / s->numbers.four_pi_g * finest(s, s->numbers.source, row)[cell] + s->numbers.mean;
        const double value = finest(s, s->numbers.values, row)[cell];
        EACH(axis, 3) {
            const int is_free = axis < DIMS && !s->domain->is_mirror[2 * axis] && !s->domain->is_mirror[2 * axis + 1];
            IN(s->tile, axis, cell) = is_free ? IN(s->tile, axis, cell) * mass : 0.0;
        }
        IN(s->tile, 3, cell) = value, IN(s->tile, 4, cell) = value * mass;
    }
    sum_in_lanes(s, s->tile, 5, sums);
    note_integrals(s, row, sums, 5);
}

KERNEL_OF(find_integrals, integrate_row)

FUNCTION void store_row(const Context* s, int row) {
    MINE(turn, cell) extra_of(s, row, POTENTIAL)[cell] = finest(s, s->numbers.values, row)[cell] - s->numbers.mean;
}

KERNEL_OF(store_potential, store_row)

FUNCTION void show_row(const Context* s, int row) { MINE(turn, cell) finest(s, 0, row)[cell] = extra_of(s, row, POTENTIAL)[cell]; }

KERNEL_OF(show_potential, show_row)

// Notes the energy that the gas gains, its capacity for heat, and the strongest pull.
FUNCTION void fall_row(const Context* s, int row) {
    double sums[2] = {0.0, 0.0}, strongest[3] = {0.0, 0.0, 0.0}, pull = NOTHING;
    if (!is_solid(s, row)) {
        set_pulls(s, row, s->levels);
        MINE(turn, cell) {
            double u[V], gains[DIMS], capacity = 0.0;
            LOAD(u, row_of(s->state, row) + cell, CELLS, V);
            EACH(axis, DIMS) {
                strongest[axis] = greater(fabs(IN(s->tile, axis, cell)), strongest[axis]);
                gains[axis] = s->numbers.factor * (IN(s->tile, axis, cell) - s->numbers.self_force[axis]);
            }
            double gained = kick(u, gains, u);
            if (is_finite(s->numbers.share)) {
                capacity = capacity_for_heat(u, gains);
                u[ENERGY] += s->numbers.share * capacity, gained += s->numbers.share * capacity;
            }
            STORE(row_of(s->state, row) + MOMENTUM * CELLS + cell, u + MOMENTUM, CELLS, ENERGY);
            const double fraction = has_shape(s, row) ? shape_of(s, row)->capacities[cell] : 1.0;
            IN(s->tile, 0, cell) = fraction * gained, IN(s->tile, 1, cell) = fraction * capacity;
        }
        sum_in_turn(s, s->tile, 2, 0, sums);
        pull = 0.0;
        EACH(axis, DIMS) pull += most(s, strongest[axis]) * level_of(s, row)->inverse_sizes[axis];
    }
    note_integrals(s, row, sums, 2);
    if (THREAD == 0) note(s, 2, row, pull);
}

KERNEL_OF(fall, fall_row)

// Notes the four sums of each side.
FUNCTION void find_inflow(const Context* s, int row) {
    FOR(side, SIDES) {
        GLOBAL const double* potential = extra_of(s, row, POTENTIAL);
        const double area = level_of(s, row)->volume / level_of(s, row)->widths[side / 2];
        double sums[4] = {0.0, 0.0, 0.0, 0.0};
        REPEAT(point, is_outer(s, row, side) && !s->domain->is_wall[side] ? POINTS : 0) {
            const int last = cell_behind(side, point, 0);
            const double inward = (side % 2 ? -1.0 : 1.0) * row_of(s->state, row)[(MOMENTUM + side / 2) * CELLS + last];
            const double rate = (s->numbers.diodes >> side & 1 ? lesser(inward, 0.0) : inward) * area * volume_fraction(s, row, last);
            const double at_side = 1.5 * potential[last] - 0.5 * potential[cell_behind(side, point, 1)];
            sums[0] += rate, sums[1] += rate * at_side, sums[2] += fabs(rate), sums[3] += fabs(rate) * at_side;
        }
        EACH(i, 4) note(s, 4 * side + i, row, sums[i]);
    }
}

KERNEL_OF(find_inflows, find_inflow)

FUNCTION void find_short_cell(const Context* s, int row) {
    double first = CELLS, u[V], widths[3];
    LOAD(widths, level_of(s, row)->widths, 1, 3);
    FOR(cell, CELLS) {
        LOAD(u, row_of(s->state, row) + cell, CELLS, V);
        if (is_short(u, widths) && volume_fraction(s, row, cell) > 0.0) first = lesser(first, order_of(cell));
    }
    first = least(s, first);
    if (THREAD == 0) note(s, 0, row, first < CELLS ? -((double)row * CELLS + first) : NOTHING);
}

KERNEL_OF(find_short, find_short_cell)

FUNCTION void find_row_energy(const Context* s, int row) {
    double sum;
    MINE(turn, cell) IN(s->tile, 0, cell) = mass_in(s, row, cell) * extra_of(s, row, POTENTIAL)[cell];
    sum_in_lanes(s, s->tile, 1, &sum);
    sum *= 0.5;
    note_integrals(s, row, &sum, 1);
}

KERNEL_OF(find_energy, find_row_energy)
