// Gives each cell its pressure. It notes the rate of sound, and whether the formula has a fault.

#define ARRAYS(X) X(const double, samples) X(const double, slopes)
#include "kernel.h"

FUNCTION void set_pressure(const Context* s, int row) {
    double warmest = 0.0, sizes[3];
    int has_fault = 0;
    FOR(cell, CELLS) {
        double u[W], q[W], values[2];
        LOAD(u, row_of(s->state, row) + cell, CELLS, W);
        primitives_shown(u, q);
        law(s, row, cell, q, values)
        warmest = greater(values[0] / u[DENSITY], warmest);
        if (!HAS_LEAD) extra_of(s, row, SOUND)[cell] = sqrt(greater(values[1] / u[DENSITY], 0.0));
        const double pressure = HAS_LEAD ? with_lead(values[0], s->numbers.lead * values[1]) : values[0];
        const int is_faulty = !HAS_LEAD && !is_lawful(pressure, values[1]);
        if (!is_faulty && pressure > 0.0) row_of(s->state, row)[ENERGY * CELLS + cell] = energy_with(u, pressure);
        has_fault |= is_faulty && volume_fraction(s, row, cell) > 0.0;
    }
    warmest = most(s, warmest), has_fault = anywhere(s, has_fault);
    LOAD(sizes, level_of(s, row)->inverse_sizes, 1, 3);
    if (THREAD == 0) note(s, 0, row, sound_rate(warmest, sizes)), note(s, 1, row, has_fault);
}

KERNEL_OF(set_pressures, set_pressure)
