// The Euler step of an element of limited finite volumes, and the faces beside those.

#define SPARE(s) (s)->tile
#define SPARE_LEN (V * CELLS)
#define RESIDENT_BLOCKS (DIMS == 3 && W == 5 ? 6 : 1)
#include "stage.h"
#include "forces.c"
#include "layers.c"
#include "lines.c"
#include "shaped.c"
#include "follow.c"
#include "tracers.c"
#include "means.c"
#include "mixed.c"

// The cells of a line that one thread marches along. A face in 2D has too few points to keep a block busy.
#define SEGMENT (THREADS > POINTS ? 8 * POINTS / THREADS : 8)

INLINE GLOBAL double* divergences(const Context* s) { return s->scratch->nodes; }

// Adds the differences of the fluxes along an axis to a row. Gives whether this thread has seen a jump at a side.
INLINE int sweep(const Context* s, int element, int axis, const Beyond* beyond, double scale, GLOBAL const double* gravity, GLOBAL double* row) {
    int has_jump = 0;
    FOR(task, POINTS * 8 / SEGMENT) {
        const int point = task % POINTS, first = task / POINTS * SEGMENT;
        double left[V], inflow[V], steep_before = 0.0;
        _Pragma("unroll 1") for (int i = first - 1; i <= first + SEGMENT; i++) {
            const int end = i >= 7, is_outer = i < 0 || i > 7, done = cell_in_layer(axis, point, i - 1);
            const int is_bare = end ? beyond[1].is_bare : beyond[0].is_bare;
            double five[5 * V], steps[4 * V], right[V], high[V], flux[V], debts[2], u[V];
            EACH(k, 5) load_gas(s, five + k * V, axis, point, i - 2 + k);
            EACH(k, 4 * V) steps[k] = five[V + k] - five[k];
            if (is_cut(s, element)) EACH(k, 4 * V) steps[k] = cut_steps(s)[((i + 1) * V + k) * POINTS + point];
            double steep = steepness_across(s, axis, point, is_outer && is_bare ? 7 * end : i);
            if (IS_MAGNETIC && i > 0 && i < 7) steep = greater(steep, steepness_between(s, padded(axis, point, i - 1), padded(axis, point, i + 1), axis));
            else steep = greater(steep, steepness(five + V, five + 3 * V));
            cell_ends(five, steps, right, high);
            if (i >= first) {
                const int is_side = i == 0 || i == 8, border = end ? beyond[1].border : beyond[0].border;
                // These arrive while the flux is found.
                EACH(k, 2) debts[k] = debts_of(s)[padded(axis, point, i - 1 + k)];
                if (i > first) LOAD_TURNED(u, row + done, CELLS, V, axis);
                if (is_side && (end ? beyond[1].is_given : beyond[0].is_given)) {
                    LOAD(flux, given_fluxes(s, end) + point, POINTS, V);
                } else {
                    const double steepest = greater(steep_before, steep);
                    if (is_side && s->numbers.begins == 0) has_jump |= face_jump(left, right, s->numbers.strongest_field) > 0.0;
                    if (FLATTENS && !IS_MAGNETIC) flattened(left, steepest, five + V, left), flattened(right, steepest, five + 2 * V, right);
                    // The atmosphere beyond a wall is no mirror image, but no mass may cross it.
                    if (HAS_GRAVITY && is_side && gravity && is_wall(border) && shut_points(s, end)[point] != 0.0) {
                        if (end) mirror(left, left, border == BORDER_SYMMETRIC, border == BORDER_DIODE, right);
                        else mirror(right, right, border == BORDER_SYMMETRIC, border == BORDER_DIODE, left);
                    }
                    limited_flux(left, right, steepest, debts, s->numbers.signal_speeds[0], flux);
                }
                if (TRACERS && (i > first || i == 0)) s->scratch->line_fluxes[0][i * POINTS + point] = flux[DENSITY];
                if (i > first) {
                    if (has_shape(s, element)) {
                        update_shaped(s, element, axis, done, five, inflow, flux, scale, gravity, u);
                    } else {
                        EACH(v, V) u[v] = fma(scale, inflow[v] - flux[v], u[v]);
                        if (HAS_GRAVITY && gravity) {
                            const double gain = gravity_in(gravity, done, axis) * s->numbers.euler_step;
                            u[ENERGY] = with_true_work(u[ENERGY], five, (inflow[DENSITY] + flux[DENSITY]) * 0.5, gain);
                        }
                    }
                    STORE_TURNED(row + done, u, CELLS, V, axis);
                    if (IS_MAGNETIC) divergences(s)[done] = fma(scale, divergence(inflow, flux), axis ? divergences(s)[done] : 0.0);
                }
                EACH(v, V) inflow[v] = flux[v];
            }
            EACH(v, V) left[v] = high[v];
            steep_before = steep;
        }
    }
    SYNC;
    return has_jump;
}

#if IS_MAGNETIC
// The tile is used up.
FUNCTION void add_powell_term(const Context* s, int element, GLOBAL double* row) {
    double terms[TURNS][3], sums[6];
    int is_open = 0;
    EACH(side, SIDES) {
        const int border = s->elements[element].borders[side];
        is_open |= has_ghost(border) && border != BORDER_WALL && border != BORDER_SYMMETRIC;
    }
    MINE(turn, cell) EACH(part, 3) terms[turn][part] = gas_at(s, swizzled(cell))[(MOMENTUM + part) * PADDED_LEN] * divergences(s)[cell];
    SYNC;
    MINE(turn, cell) EACH(part, 3) {
        IN(s->tile, part, cell) = terms[turn][part];
        IN(s->tile, 3 + part, cell) = cell ? fabs(terms[turn][part]) : SMALLEST + fabs(terms[turn][part]);
    }
    sum_in_turn(s, s->tile, 6, 1, sums);
    MINE(turn, cell) EACH(part, 3) {
        GLOBAL double* field = row + (FIELD + part) * CELLS + cell;
        *field = with_powell_term(*field, terms[turn][part], sums[part], sums[3 + part], s->numbers.signal_speeds[0], is_open);
    }
    SYNC;
}
#endif

INLINE int takes_volumes(const Context* s, int number) { return standing_of(s, element_at(s, number)).route == ROUTE_FV; }

FUNCTION void step_volumes(const Context* s, int number) {
    const int element = element_at(s, number);
    GLOBAL double* row = row_of(s->next, element);
    GLOBAL const double* gravity = gravity_in_cells(s, s->earlier_forcings + element);
    const int has_cut = force_cells(s, element, gravity, 0, row);
    int has_jump = 0;
    read_own_cells(s, element);
    ROLLED(axis, DIMS) {
        const double scale = s->numbers.euler_step * 8.0 * s->elements[element].inverse_sizes[axis];
        GLOBAL const double* along = GRAVITY_SAMPLES || GRAVITY[axis] != 0.0 ? gravity : 0;
        Beyond beyond[2];
        read_sides(s, element, axis, 1, along, beyond);
        if (is_cut(s, element)) stop_at_band(s, element, axis);
        has_jump |= sweep(s, element, axis, beyond, scale, along, row);
#if TRACERS
        carry_tracers(s, element, axis, beyond, scale, row);
#endif
    }
#if IS_MAGNETIC
    add_powell_term(s, element, row);
#endif
    if (is_cut(s, element)) add_band(s, element, row);
    has_jump = anywhere(s, has_jump);
    if (THREAD == 0) s->standings[element].has_inner_jump = has_jump, s->standings[element].has_cut_rate = has_cut;
}

KERNEL_WHERE(finish_volumes, takes_volumes, step_volumes)
