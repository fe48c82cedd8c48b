// Finishes the stage of an element, and begins the next. Its cells or nodes stay in the tile's ROW meanwhile. The guards are
// rare, and work on its row in the array `next`.

#define ROW(s) (s)->tile
#define SPARE(s) ((s)->tile + W * CELLS)
#define SPARE_LEN (W * CELLS)
#define RESIDENT_BLOCKS (DIMS == 3 && W == 5 ? 4 : 1)
#include "stage.h"
#include "forces.c"
#include "order_8.c"
#include "follow.c"
#include "ranges.c"
#include "mend.c"
#include "damping.c"
#include "traces.c"
#include "measure.c"

FUNCTION int is_admissible(const Context* s) {
    int is_bad = 0;
    MINE(turn, cell) {
        double u[V];
        GET(u, ROW(s), cell, V);
        is_bad |= !is_tolerable(u, 0.0);
    }
    return !anywhere(s, is_bad);
}

FUNCTION int has_stray_tracer(const Context* s) {
    int is_found = 0;
#if TRACERS
    MINE(turn, cell) EACH(t, TRACERS) is_found |= is_outside(IN(ROW(s), DENSITY, cell), IN(ROW(s), V + t, cell));
    is_found = anywhere(s, is_found);
#endif
    return is_found;
}

FUNCTION void find_densities(const Context* s, double* range) {
    double low = LARGEST, high = -LARGEST;
    MINE(turn, cell) low = lesser(low, IN(ROW(s), DENSITY, cell)), high = greater(high, IN(ROW(s), DENSITY, cell));
    range[0] = least(s, low), range[1] = most(s, high);
}

FUNCTION void thermostat(const Context* s) {
#if IS_ISOTHERMAL
    MINE(turn, cell) {
        double u[V];
        GET(u, ROW(s), cell, V);
        IN(ROW(s), ENERGY, cell) = isothermal_energy(u);
    }
    SYNC;
#endif
}

FUNCTION void mend(const Context* s, int element, int lacks_heat, Standing* standing) {
    GLOBAL double* row = row_of(s->next, element);
    store_tile(row, ROW(s));
    if (lacks_heat) mend_cold(s, element, row, standing);
    confine(s, element, row);
    load_tile(ROW(s), row);
}

FUNCTION void mix_stage(const Context* s, int element, int at_nodes) {
    GLOBAL double* kept = row_of(s->kept, element);
    const int mixing = s->numbers.mixing;
    load_tile(SPARE(s), mixing == LAST ? kept : row_of(s->state, element));
    if (at_nodes && mixing != LAST) enter_nodes(s, element, SPARE(s));
    MINE(turn, cell) {
        double old[W];
        if (mixing == INTO_BOTH) LOAD(old, kept + cell, CELLS, W);
        EACH(v, W) {
            const double from = IN(SPARE(s), v, cell), own = IN(ROW(s), v, cell), mixed = toward(from, s->numbers.shares[1], own);
            if (mixing == INTO_START_AND_KEEP) kept[v * CELLS + cell] = mixed;
            if (mixing == INTO_BOTH || mixing == INTO_START_TWICE) kept[v * CELLS + cell] = toward(mixing == INTO_BOTH ? old[v] : from, s->numbers.shares[0], own);
            IN(ROW(s), v, cell) = mixed;
        }
    }
    SYNC;
}

// Does what is done once a step. Gives the trouble that the step leaves.
FUNCTION int end_step(const Context* s, int element, Standing* standing) {
    GLOBAL double* row = row_of(s->next, element);
    if (needs_damping(s, standing)) store_tile(row, ROW(s)), damp(s, element, row, standing), load_tile(ROW(s), row);
    thermostat(s);
    if (TRACERS || !is_admissible(s)) {
        store_tile(row, ROW(s));
        settle(s, element, row);
#if TRACERS
        const int has_source = s->forcings[element].has_source;
        if (has_source) {
            // A source may make a tracer NaN, which the gas does not feel.
            int failed = CELLS;
            FOR(index, CELLS) EACH(t, TRACERS) if (!is_finite(row[(V + t) * CELLS + in_order(index)])) failed = min(failed, index);
            note_failure(s, failed, standing);
        }
        standing->has_cut_tracers |= settle_tracers(s, element, row, has_source);
#endif
        load_tile(ROW(s), row);
    }
    MINE(turn, cell) {
        double u[W];
        GET(u, ROW(s), cell, W);
        damp_cleaning(u, s->numbers.damping, u);
        // Zeros lose their sign, which is all that the order of the work can change.
        EACH(v, W) IN(ROW(s), v, cell) = u[v] + 0.0;
    }
    SYNC;
    const int has_jump = standing->seen & JUMP || (standing->route == ROUTE_FV && standing->has_inner_jump);
    return has_jump ? TROUBLE_JUMP : standing->is_troubled ? TROUBLE_TROUBLED : TROUBLE_NONE;
}

// Gives whether the element may go on at its nodes.
FUNCTION int begin_at_nodes(const Context* s, int element) {
    double densities[2];
    find_densities(s, densities);
    int strays = 0;
#if TRACERS
    MINE(turn, node) EACH(t, TRACERS) {
        const double fraction = IN(ROW(s), V + t, node) / IN(ROW(s), DENSITY, node);
        strays |= !(-SLACK < fraction && fraction < 1.0 + SLACK);
    }
    strays = anywhere(s, strays);
#endif
    if (strays || !show_nodes(s, element, ROW(s))) return 0;
    note_sides(s, element, SHOWS_STAYING_NODES, 0, densities);
    return 1;
}

// Turns the nodes of the row into cell means, and those of a kept state.
FUNCTION void go_to_cells(const Context* s, int element, int has_kept) {
    ROLLED(is_kept, 1 + has_kept) {
        NEAR double* tile = ROW(s) + is_kept * W * CELLS;
        if (is_kept) load_tile(tile, row_of(s->kept, element));
        leave_nodes(s, element, tile);
        if (is_kept) store_tile(row_of(s->kept, element), tile);
    }
}

// Turns the Euler step into the state of the next stage, and stores that unless it `is_stored`. Gives whether that stage has
// been begun at the nodes. A step that ends sets what it has `left`.
FUNCTION int finish(const Context* s, int element, int is_stored, Standing* standing, int* left) {
    const int is_calm = stays_calm(s, element, standing), at_nodes = is_calm && standing->route == ROUTE_NODAL;
    const int mixes = s->numbers.mixing != UNMIXED && !(at_nodes && s->numbers.early_share > 0.0);
    int is_sound = 1, is_nodal = 0;
    if (standing->route == ROUTE_NODAL && !is_calm) go_to_cells(s, element, s->numbers.has_kept[0]);
    if (!at_nodes) {
        if (standing->route == ROUTE_FV) thermostat(s);
        is_sound = is_admissible(s);
        if (!is_sound || has_stray_tracer(s)) mend(s, element, !is_sound, standing);
    }
    if (mixes) mix_stage(s, element, at_nodes);
    if (s->numbers.begins == 0) {
        if (at_nodes) leave_nodes(s, element, ROW(s));
        *left = end_step(s, element, standing);
    } else if (is_calm) {
        if (!at_nodes) enter_nodes(s, element, ROW(s));
        is_nodal = is_sound && begin_at_nodes(s, element);
        if (!is_nodal) go_to_cells(s, element, s->numbers.has_kept[1]), mend(s, element, 1, standing);
    }
    if (!is_stored || mixes || IS_ISOTHERMAL || s->numbers.begins == 0) store_tile(row_of(s->shown, element), ROW(s));
    return is_nodal;
}

// Chooses the route of the stage that begins, and shows the sides. Gives whether the density varies.
FUNCTION int begin(const Context* s, int element, int left, Standing* standing) {
    GLOBAL double* row = row_of(s->shown, element);
    const int is_start = s->numbers.begins == 0, seen = is_start ? 0 : standing->seen;
    int is_troubled = seen & JUMP && standing->route != ROUTE_FV, needs_fv = is_troubled || standing->route == ROUTE_FV, varies = 0;
    double densities[2] = {0.0, 0.0};
    if (is_start || !needs_fv) find_densities(s, densities);
    if (is_start) {
        // Fast steps of order 8 are unstable at the axis of a cylinder.
        is_troubled = left == TROUBLE_JUMP || s->elements[element].stays_fv || (s->elements[element].is_at_axis && s->numbers.is_fast);
        is_troubled = is_troubled || is_rough(s, element, left != TROUBLE_NONE, standing);
        varies = measure(s, element, densities, standing);
        needs_fv = is_troubled || standing->dg_rate > s->numbers.highest_dg_rate;
    }
    int limits = TRACERS && !is_start && (standing->limits_tracers || seen & TRACER_JUMP);
    limits = !needs_fv && (limits || has_rough_tracer(s, row, is_start));
    const int borders = (seen & BESIDE_FV) != 0, shows = !is_start && (limits || seen & LIMITED_TRACERS);
    if (!s->numbers.only_measures) {
        if (!needs_fv && !show_cells(s, element, IS_CURVED ? s->scratch->change : row)) needs_fv = is_troubled = 1;
        if (needs_fv) densities[0] = densities[1] = 0.0;
        else if (IS_CURVED) row = s->scratch->change;
        const int notice = (is_start || borders || shows) * SHOWS_CELLS | (shows && !borders) * FOR_TRACERS_ALONE | limits * LIMITS_TRACERS;
        note_sides(s, element, needs_fv ? SHOWS_LAYERS : SHOWS_NODES, needs_fv ? SHOWS_CELLS : notice, densities);
    }
    if (is_start) measure_forces(s, element, row);
    standing->limits_tracers = limits && !needs_fv;
    standing->is_troubled = is_troubled || (!is_start && standing->is_troubled);
    standing->route = ROUTE_IF_JUDGED[needs_fv | borders << 1 | shows << 2];
    return varies;
}

// All threads take the same decisions, each on a standing of its own. Limited tracers must come between the Euler step of
// their gas and the rest, so a launch may be for that step alone.
FUNCTION void visit_element(const Context* s, int number) {
    const int element = element_at(s, number), finishes = s->numbers.finishes >= 0;
    Standing standing = {{0.0, 0.0}};
    if (finishes) standing = standing_of(s, element);
    const int is_limited = TRACERS && standing.route != ROUTE_FV && standing.limits_tracers, is_first_part = TRACERS && s->numbers.steps_gas_alone;
    const int is_stored = !finishes || standing.route == ROUTE_FV || (is_limited && !is_first_part);
    int left = finishes ? TROUBLE_NONE : s->before[element], varies = 0;
    if (is_first_part && !is_limited) return;
    SYNC;
    if (s->numbers.finishes <= 0) {
        standing.stages[0] = standing.stages[1] = standing.repairs = standing.has_cut_tracers = 0;
        standing.failure = NO_FAILURE;
    }
    if (is_solid(s, element)) {
        // Its neighbours are of finite volumes, and their faces with it are closed, so it only has to pass for one of them.
        const double densities[2] = {0.0, 0.0};
        if (finishes) copy_values(row_of(s->shown, element), row_of(s->state, element), W * CELLS);
        note_sides(s, element, SHOWS_LAYERS, SHOWS_CELLS, densities);
        standing.route = ROUTE_SOLID;
    } else {
        if (is_stored) load_tile(ROW(s), row_of(finishes ? s->next : s->shown, element));
        else standing.has_cut_rate = step_order_8(s, element, &standing);
        if (is_first_part) {
            store_tile(row_of(s->next, element), ROW(s));
            if (THREAD == 0) s->standings[element].has_cut_rate = standing.has_cut_rate;
            return;
        }
        standing.has_cut_tracers |= standing.has_cut_rate;
        if (finishes && finish(s, element, is_stored, &standing, &left)) standing.route = ROUTE_IF_CALM;
        else varies = begin(s, element, left, &standing);
    }
    standing.stages[0] += standing.route != ROUTE_FV, standing.stages[1] += standing.route == ROUTE_FV;
    if (THREAD > 0) return;
    s->standings[element] = standing;
    s->marks[element] = standing.route | standing.is_troubled * MARKS_TROUBLED | standing.limits_tracers * MARKS_LIMITS;
    if (s->numbers.begins == 0) note_standing(s, element, &standing, varies);
    if (s->numbers.begins == 0 && finishes) s->after[element] = left;
}

KERNEL_OF(visit_elements, visit_element)
