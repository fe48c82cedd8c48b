// The stages of diffusion. Each row shows FIELDS fields, of which MOVED change; see `law.rs`.

// `held_numbers` has the place among the `held` of each row and side, or -1. `first`, `even` and `odd` have the first rates and two changes.
#include "band.h"
#define ARRAYS(X) \
    BAND_ARRAYS(X) X(const double, held) X(const int, held_numbers) X(const Contact, contacts) X(double, of_bands) \
    X(double, shown) X(double, first) X(double, even) X(double, odd) X(const double, samples) X(double, slopes)
#define SCRATCH Scratch

typedef struct {
    // For the layers beyond the two sides, and beyond a fine neighbour.
    double room[3][FIELDS * CELLS];
    // Those through the two sides, where the neighbours are finer.
    double fine_fluxes[2][MOVED][POINTS];
} Scratch;

#include "kernel.h"
#include "padding.c"

enum { VISCOSITY, CONDUCTIVITY, RESISTIVITY };
#define OF_COEFFICIENT(name, number) ((number) == 0 ? name##_0 : (number) == 1 ? name##_1 : name##_2)
#define PLACE(number) OF_COEFFICIENT(PLACE, number)
#define COEFFICIENT(fields, stride, number) (PLACE(number) ? (fields)[PLACE(number) * (stride)] : OF_COEFFICIENT(VALUE, number))

INLINE GLOBAL double* shown_of(const Context* s, int row) { return s->shown + (size_t)row * (FIELDS * CELLS); }
INLINE double inverse_width(const Context* s, int row, int axis) { return level_of(s, row)->inverse_sizes[axis] * 8.0; }

// Sets the first rates, or the change of a stage over that of the stage before the last.
INLINE void mix_stage(const Context* s, double rate, GLOBAL double* first, GLOBAL double* even, GLOBAL double* odd) {
    const Numbers* n = &s->numbers;
    if (!n->mixes) {
        *first = rate;
    } else if (n->is_last && n->of_last == 0.0) {
        *first = n->of_first * *first + n->of_rates * rate;
    } else {
        GLOBAL double* earlier = n->slot ? odd : even;
        double change = (n->of_earlier == 0.0 ? 0.0 : n->of_earlier * *earlier) + n->of_rates * rate + n->of_first * *first;
        if (n->of_last != 0.0) change += n->of_last * *(n->slot ? even : odd);
        *(n->is_last ? first : earlier) = change;
    }
}

#include "fluxes.c"
#include "friction.c"

// Notes the two ends of the range of each variable that moves, the motion, and the fault.
FUNCTION void show_row(const Context* s, int row) {
    GLOBAL const double* change = (s->numbers.slot < 0 ? s->first : s->numbers.slot ? s->odd : s->even) + (size_t)row * (MOVED * CELLS);
    double peaks[2 * MOVED + 1];
    int is_sound = 1;
    EACH(i, 2 * MOVED + 1) peaks[i] = -LARGEST;
    MINE(turn, cell) {
        double u[W], q[W], values[3];
        LOAD(u, row_of(s->state, row) + cell, CELLS, W);
        if (s->numbers.has_change) EACH(v, MOVED) u[1 + v] += s->numbers.share * change[v * CELLS + cell];
        primitives_shown(u, q);
        const double motion = ((GAMMA - 1.0) * u[ENERGY] - q[ENERGY]) / q[DENSITY];
        peaks[2 * MOVED] = greater(motion, peaks[2 * MOVED]), is_sound &= is_finite(motion);
        coefficients_at(s, row, cell, q, values)
        EACH(number, 3) if (PLACE(number)) {
            shown_of(s, row)[PLACE(number) * CELLS + cell] = values[number];
            is_sound &= is_finite(values[number]) && values[number] >= 0.0;
        }
        if (IS_CURVED && shape_of(s, row)->radials[0].weights[0] != 0.0) {
            const double radius = inner_radius(s, row) + cell % 8 + 0.5;
            q[MOMENTUM] /= 1.0 + 1.0 / 12.0 / (radius * radius);
        }
        q[ENERGY] /= q[DENSITY];
        STORE(shown_of(s, row) + cell, q, CELLS, 1 + MOVED);
        EACH(i, 2 * MOVED) peaks[i] = greater(i % 2 ? q[1 + i / 2] : -q[1 + i / 2], peaks[i]);
    }
    EACH(i, 2 * MOVED + 1) peaks[i] = most(s, peaks[i]);
    is_sound = !anywhere(s, !is_sound);
    if (THREAD > 0) return;
    EACH(i, 2 * MOVED + 1) note(s, i, row, peaks[i]);
    note(s, 2 * MOVED + 1, row, !is_sound);
}

KERNEL_OF(show_fields, show_row)

// Turns the rates in the tile, which are over the volume of boxes, into those over the volume of gas, with the hoop stress.
// The expansion follows them. Gives the stiffness that this adds.
FUNCTION double finish_shaped(const Context* s, int row) {
    double stiffness = 0.0;
    // A band has the hoop stress of its own cells.
    if (is_cut(s, row)) FOR_ALL(target, s->bands[s->places[row].band].targets) IN(s->tile, MOVED + 1, s->members[target].cell) = 0.0;
    SYNC;
    MINE(turn, cell) {
        GLOBAL const double* fields = shown_of(s, row) + cell;
        const double volume = volume_fraction(s, row, cell), inverse = volume > 0.0 ? 1.0 / volume : 0.0;
        EACH(v, MOVED) IN(s->tile, v, cell) *= inverse;
        if (!IS_CURVED || !HAS(VISCOSITY) || inverse <= 0.0 || IN(s->tile, MOVED + 1, cell) == 0.0) continue;
        const double inverse_radius = inverse_width(s, row, 0) / (inner_radius(s, row) + cell % 8 + 0.5);
        const double viscosity = COEFFICIENT(fields, CELLS, VISCOSITY), spreading = fields[CELLS] * inverse_radius;
        IN(s->tile, 0, cell) -= viscosity * (2.0 * spreading - 2.0 / 3.0 * (IN(s->tile, MOVED, cell) + spreading)) * inverse_radius;
        stiffness = greater(stiffness, 4.0 / 3.0 * viscosity * inverse_radius * inverse_radius / fields[0]);
    }
    return most(s, stiffness);
}

// Notes the stiffness.
FUNCTION void find_row_rates(const Context* s, int row) {
    double rates[TURNS][MOVED + 1], stiffness = 0.0, thinnest = LARGEST;
    MINE(turn, cell) {
        EACH(v, MOVED + 1) rates[turn][v] = 0.0;
        thinnest = lesser(shown_of(s, row)[cell], thinnest);
    }
    FOR(i, 56) WEIGHTS[i] = WEIGHTS_ACROSS[i];
    thinnest = least(s, thinnest);
    ROLLED(axis, is_solid(s, row) ? 0 : DIMS) {
        const Faces faces = set_fluxes_along(s, row, axis);
        const double scale = inverse_width(s, row, axis);
        double fastest = 0.0;
        MINE(turn, cell) {
            const int point = point_of(cell, axis), layer = position_of(cell, axis);
            const int low = face_at(axis, layer, point), high = face_at(axis, layer + 1, point);
            const double areas[2] = {area_of(s, faces, layer, point), area_of(s, faces, layer + 1, point)};
            EACH(v, MOVED) if (HAS(VISCOSITY) || v + 1 >= ENERGY) rates[turn][v] += scale * (FLUX(v + 1, high) * areas[1] - FLUX(v + 1, low) * areas[0]);
            if (IS_CURVED && HAS(VISCOSITY)) {
                rates[turn][MOVED] += scale * (confined(s, faces, MOMENTUM + axis, layer + 1, point) - confined(s, faces, MOMENTUM + axis, layer, point));
            }
            EACH(number, 3) if (HAS(number) && (has_shape(s, row) || PLACE(number))) {
                const double both = at_face(faces, number, layer, point) * areas[0] + at_face(faces, number, layer + 1, point) * areas[1];
                const double density = shown_of(s, row)[cell];
                const double rate = both / (has_shape(s, row) ? density * volume_fraction(s, row, cell) : number == RESISTIVITY ? 1.0 : density);
                if (!has_shape(s, row) || is_finite(rate)) fastest = greater(OF_COEFFICIENT(FASTEST, number) * rate, fastest);
            }
        }
        if (HAS_SHAPES || FIELDS > 1 + MOVED) fastest = most(s, fastest);
        EACH(number, 3) if (HAS(number) && !has_shape(s, row) && !PLACE(number)) {
            fastest = greater(fastest, OF_COEFFICIENT(FASTEST, number) * (2.0 * OF_COEFFICIENT(VALUE, number) / (number == RESISTIVITY ? 1.0 : thinnest)));
        }
        stiffness += (1.0 + LEEWAY) * (faces.held_low || faces.held_high ? AT_WALLS : 1.0) * fastest * (scale * scale);
        SYNC;
    }
    if (has_shape(s, row) && !is_solid(s, row)) {
        MINE(turn, cell) {
            PUT(s->tile, rates[turn], cell, MOVED + 1);
            IN(s->tile, MOVED + 1, cell) = 1.0;
        }
        SYNC;
        stiffness += finish_shaped(s, row);
        if (is_cut(s, row)) stiffness = greater(add_band(s, row), stiffness);
        MINE(turn, cell) GET(rates[turn], s->tile, cell, MOVED);
    }
    MINE(turn, cell) EACH(v, MOVED) {
        const size_t place = ((size_t)row * MOVED + v) * CELLS + cell;
        mix_stage(s, rates[turn][v], s->first + place, s->even + place, s->odd + place);
    }
    if (THREAD == 0) note(s, 0, row, stiffness);
}

KERNEL_OF(find_rates, find_row_rates)

FUNCTION void commit_row(const Context* s, int row) {
    FOR(i, MOVED * CELLS) row_of(s->state, row)[CELLS + i] += s->numbers.share * s->first[(size_t)row * (MOVED * CELLS) + i];
    if (is_cut(s, row)) FOR_ALL(number, s->bands[s->places[row].band].patches) {
        const int wall = s->patches[number].impulse;
        if (s->patches[number].kind == WALL && wall >= 0) EACH(v, 4) s->impulses[8 * wall + 4 + v] += s->numbers.share * loads_of(s, wall)[v];
    }
}

KERNEL_OF(commit_changes, commit_row)
