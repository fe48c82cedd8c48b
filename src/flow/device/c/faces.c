// The fluxes of the faces without finite volumes on a side.

#define SPARE(s) (s)->tile
#define SPARE_LEN ((W + 1) * POINTS)
#include "stage.h"
#include "means.c"
#include "ghosts.c"
#include "sight.c"

// Gives whether there is a jump at any point.
FUNCTION int solve_points(const Context* s, GLOBAL const double* low, GLOBAL const double* high, GLOBAL double* fluxes) {
    int has_jump = 0;
    FOR(point, POINTS) {
        double left[V], right[V], flux[V];
        LOAD(left, low + point, POINTS, V);
        LOAD(right, high + point, POINTS, V);
        has_jump |= face_flux(left, right, s->numbers.signal_speeds[1], s->numbers.strongest_field, flux) > 0.0;
        STORE(fluxes + point, flux, POINTS, V);
    }
    return anywhere(s, has_jump);
}

#if TRACERS
// Moves the fluxes of the tracers to those that are formed at the nodes, if the densities there allow it.
FUNCTION void raise_to_order_8(const Context* s, GLOBAL double* fluxes) {
    GLOBAL double* mass_fluxes = s->scratch->faces[4];
    GLOBAL double* raised = s->scratch->faces[5];
    REPEAT(side, 2) {
        GLOBAL const double* fractions = s->scratch->faces[side] + V * POINTS;
        GLOBAL const double* densities = fractions + TRACERS * POINTS;
        GLOBAL double* nodes = s->scratch->faces[2 + side];
        double of_means[2], of_nodes[2];
        FOR(i, (TRACERS + 1) * POINTS) nodes[i] = i < TRACERS * POINTS ? fractions[i] * densities[i % POINTS] : fractions[i];
        SYNC;
        to_nodes(DIMS - 1, TRACERS + 1, nodes, nodes);
        find_range(s, densities, POINTS, of_means);
        find_range(s, nodes + TRACERS * POINTS, POINTS, of_nodes);
        if (!(of_means[0] * LEAST_NODE_SHARE < of_nodes[0])) return;
    }
    to_nodes(DIMS - 1, 1, fluxes, mass_fluxes);
    FOR(i, TRACERS * POINTS) {
        const double mass_flux = mass_fluxes[i % POINTS];
        GLOBAL const double* upwind = s->scratch->faces[mass_flux > 0.0 ? 2 : 3];
        raised[i] = mass_flux * clamp_unit(upwind[i] * (1.0 / upwind[TRACERS * POINTS + i % POINTS]));
    }
    SYNC;
    to_means(DIMS - 1, TRACERS, raised, raised);
    FOR(i, TRACERS * POINTS) fluxes[V * POINTS + i] = toward(fluxes[V * POINTS + i], 1.0, raised[i]);
    SYNC;
}

// From the masses at the nodes, or from the fractions of the means. Gives whether a fraction jumps.
FUNCTION int carry_upwind(const Context* s, GLOBAL const double* low, GLOBAL const double* high, int at_nodes, const int* is_limited, GLOBAL double* fluxes) {
    int has_jump = 0;
    FOR(i, TRACERS * POINTS) {
        const int point = i % POINTS;
        const double own[2] = {low[V * POINTS + i], high[V * POINTS + i]}, densities[2] = {low[point], high[point]};
        double found[2] = {fluxes[point] > 0.0 ? own[0] : own[1], fraction_jump(own[0], own[1], is_limited[0] || is_limited[1])};
        if (at_nodes) fraction_at_node(fluxes[point], own, densities, is_limited[0], is_limited[1], found);
        fluxes[V * POINTS + i] = fluxes[point] * clamp_unit(found[0]);
        has_jump |= found[1] > 0.0;
    }
    return anywhere(s, has_jump);
}
#endif

INLINE int is_plain(const Context* s, int face) {
    return trace_at(s, s->faces[face].traces[0])->shows != SHOWS_LAYERS && trace_at(s, s->faces[face].traces[1])->shows != SHOWS_LAYERS;
}

FUNCTION void meet(const Context* s, int face) {
    GLOBAL const Trace* low = trace_at(s, s->faces[face].traces[0]);
    GLOBAL const Trace* high = trace_at(s, s->faces[face].traces[1]);
    GLOBAL double* fluxes = s->fluxes[face].values;
    GLOBAL const double* left = low->values;
    GLOBAL const double* right = high->values;
    const int at_nodes = holds_nodes(low) && holds_nodes(high), is_pointwise = low->is_pointwise || high->is_pointwise;
    const int stays = low->shows == SHOWS_STAYING_NODES && high->shows == SHOWS_STAYING_NODES;
    if (!at_nodes) {
        read_means(s, low, 0, s->scratch->faces[0]), read_means(s, high, 0, s->scratch->faces[1]);
        left = s->scratch->faces[0], right = s->scratch->faces[1];
    }
    const int has_jump = solve_points(s, left, right, fluxes);
    if (!at_nodes && !is_pointwise) {
        GLOBAL double* left_nodes = s->scratch->faces[2];
        GLOBAL double* right_nodes = s->scratch->faces[3];
        to_nodes(DIMS - 1, V, left, left_nodes), to_nodes(DIMS - 1, V, right, right_nodes);
        if (all_tolerable(s, left_nodes, POINTS, 0.0) && all_tolerable(s, right_nodes, POINTS, 0.0)) {
            solve_points(s, left_nodes, right_nodes, fluxes);
            to_means(DIMS - 1, V, fluxes, fluxes);
        }
    }
    drop_noise(s, is_uniform(low) ? left : 0, is_uniform(high) ? right : 0, fluxes);
    int has_tracer_jump = 0;
#if TRACERS
    const int is_limited[2] = {(low->notice & LIMITS_TRACERS) != 0, (high->notice & LIMITS_TRACERS) != 0};
    has_tracer_jump = carry_upwind(s, left, right, at_nodes, is_limited, fluxes);
    if (!(at_nodes || is_pointwise || is_limited[0] || is_limited[1] || has_tracer_jump)) raise_to_order_8(s, fluxes);
#endif
    if (at_nodes && !stays) to_means(DIMS - 1, W, fluxes, fluxes);
#if TRACERS
    balance_face(fluxes);
#endif
    if (THREAD == 0) note_face(s->fluxes + face, low, high, stays ? HOLDS_NODES : HOLDS_MEANS, has_jump, has_tracer_jump);
}

KERNEL_WHERE(plain_faces, is_plain, meet)

// Sets what goes to another rank for one face.
FUNCTION void pack(const Context* s, int number) {
    const Outgoing sent = s->sent[number];
    GLOBAL const Trace* trace = s->traces + sent.port;
    GLOBAL double* layers = s->layers_out + (size_t)number * (W * CELLS / 2);
    FOR(i, trace->shows == SHOWS_LAYERS ? 0 : W * POINTS) s->outbox[number].values[i] = trace->values[i];
    FOR(i, trace->notice & SHOWS_CELLS ? CELLS / 2 : 0) {
        const int cell = cell_behind(sent.side, i % POINTS, i / POINTS);
        EACH(v, W) layers[v * CELLS / 2 + in_half(cell, sent.side / 2 * 3 + 2)] = row_of(s->shown, sent.element)[v * CELLS + cell];
    }
    const double densities[2] = {trace->densities[0], trace->densities[1]};
    if (THREAD == 0) set_notes(s->outbox + number, trace->shows, trace->notice, densities, 0);
}

KERNEL_OF(pack_messages, pack)
