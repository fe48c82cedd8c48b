// A derivative of a formula: differences of sixth order across elements, and least squares along walls.

#include "band.h"
#define ARRAYS(X) BAND_ARRAYS(X) X(double, means) X(const double, samples) X(double, slopes)
#include "kernel.h"
#include "padding.c"

FUNCTION void set_field(const Context* s, int row) {
    FOR(cell, CELLS) {
        double q[W], outputs[1];
        LOAD(q, row_of(s->state, row) + cell, CELLS, W);
        primitives_shown(q, q);
        switch (s->numbers.slot) { FIELDS }
        *slope_in(s, SLOTS, row, cell) = outputs[0];
    }
}

KERNEL_OF(set_fields, set_field)

FUNCTION void set_slope(const Context* s, int row) {
    const int axis = s->numbers.axis;
    const double width = level_of(s, row)->widths[axis];
    GLOBAL const double* field = slope_in(s, SLOTS, 0, 0);
    const Lines lines = pad(s, row, axis, field, 1, 0, s->scratch);
    EACH(end, 2) if (is_outer(s, row, 2 * axis + end)) extrapolate(lines, end, s->scratch);
    FOR(cell, CELLS) {
        const int point = point_of(cell, axis), layer = position_of(cell, axis);
        double around[7];
        int is_open = 1;
        EACH(i, 7) around[i] = *on_line(lines, point, layer + i - LAYERS);
        if (is_cut(s, row)) EACH(face, 6) is_open &= shape_of(s, row)->areas[axis][(layer + face) * POINTS + point] > 0.0;
        *slope_in(s, s->numbers.slot, row, cell) = central_slope(around, is_open) / width;
    }
    if (!is_cut(s, row)) return;
    GLOBAL const Band* band = s->bands + s->places[row].band;
    FOR_ALL(parcel, band->roots) SET_MEANS(s->means + parcel, 1, s->parcels + parcel, field)
    SYNC;
    FOR_ALL(target, band->targets) {
        const int parcel = s->members[target].parcel;
        double slope = 0.0;
        THROUGH(i, s->parcels[parcel].neighbours) slope += (double)s->nearby[i].shares[axis] * (s->means[s->nearby[i].parcel] - s->means[parcel]);
        *slope_in(s, s->numbers.slot, row, s->members[target].cell) = slope / width;
    }
}

KERNEL_OF(set_slopes, set_slope)
