// What is read off the state in every step: the gauges of the history, the averages, and the change.

// `earlier` has the averaged fields before the step, or the state before it.
#define ARRAYS(X) X(double, earlier) X(const double, samples) X(const double, slopes)
#include "kernel.h"

INLINE void load_primitives(const Context* s, int row, int cell, double* q) {
    LOAD(q, row_of(s->state, row) + cell, CELLS, W);
    primitives_shown(q, q);
}

#if GAUGES
// The minima have their signs turned.
FUNCTION void read_row(const Context* s, int row) {
    // So many gauges are summed at a time.
    EACH(group, (GAUGES + 3) / 4) {
        double sums[4], highest[4] = {-LARGEST, -LARGEST, -LARGEST, -LARGEST};
        FOR(cell, CELLS) {
            const double fraction = volume_fraction(s, row, cell);
            double q[W], values[GAUGES + 3];
            load_primitives(s, row, cell, q);
            gauges(s, row, cell, q, values)
            EACH(k, 4) {
                const int gauge = 4 * group + k;
                if (gauge < INTEGRALS) IN(s->tile, k, cell) = fraction > 0.0 ? fraction * values[gauge] : 0.0;
                else if (gauge < GAUGES && fraction > 0.0) highest[k] = greater(highest[k], !is_finite(values[gauge]) ? 2.0 * LARGEST : gauge < INTEGRALS + MAXIMA ? values[gauge] : -values[gauge]);
            }
        }
        if (4 * group < INTEGRALS && has_shape(s, row)) sum_in_turn(s, s->tile, 4, 0, sums);
        else if (4 * group < INTEGRALS) sum_in_lanes(s, s->tile, 4, sums);
        EACH(k, 4) if (4 * group + k < GAUGES) {
            const double found = 4 * group + k < INTEGRALS ? level_of(s, row)->volume * sums[k] : most(s, highest[k]);
            if (THREAD == 0) note(s, 4 * group + k, row, found);
        }
    }
}

KERNEL_OF(read_gauges, read_row)
#endif

#if AVERAGES
// Without a share, it only notes the fields.
FUNCTION void average_row(const Context* s, int row) {
    FOR(cell, CELLS) {
        double q[W], values[AVERAGES];
        load_primitives(s, row, cell, q);
        averaged(s, row, cell, q, values)
        EACH(k, AVERAGES) {
            GLOBAL double* before = s->earlier + ((size_t)row * AVERAGES + k) * CELLS + cell;
            GLOBAL double* mean = extra_of(s, row, EXTRAS - AVERAGES + k) + cell;
            if (s->numbers.share == 0.0) *before = values[k];
            else *mean += s->numbers.share * (0.5 * (*before + values[k]) - *mean);
        }
    }
}

KERNEL_OF(take_averages, average_row)
#endif

// Of each kind of variable: the sum of the changes, and then of the sizes.
FUNCTION void compare_row(const Context* s, int row) {
    FOR(column, 10) {
        const int firsts[6] = {0, MOMENTUM, ENERGY, FIELD, V, W};
        double sum = 0.0;
        for (int v = firsts[column % 5]; v < firsts[column % 5 + 1]; v++) REPEAT(index, CELLS) {
            const int cell = in_order(index);
            const double now = row_of(s->state, row)[v * CELLS + cell];
            sum += volume_fraction(s, row, cell) * fabs(column < 5 ? now - row_of(s->earlier, row)[v * CELLS + cell] : now);
        }
        note(s, column, row, sum * level_of(s, row)->volume);
    }
}

KERNEL_OF(compare_states, compare_row)
