// The fluxes of faces with finite volumes or limited tracers on a side.

typedef struct {
    int is_fv, is_limited, hides_gas, hides_tracers;
} Kind;

// Cell `i` of the six on a line through the face. Where a side shows none, the last cell of the other stands in.
INLINE int through_face(int i, int is_hidden) {
    if (is_hidden) return position_beyond(i < LAYERS, 0);
    return i < LAYERS ? i - LAYERS : i - LAYERS + 8;
}

FUNCTION void read_both_layers(const Context* s, int face, int for_gas, Kind* kinds) {
    const int axis = s->faces[face].axis;
    ROLLED(side, 2) {
        const Neighbour own = s->faces[face].sides[side], other = s->faces[face].sides[1 - side];
        GLOBAL const Trace* trace = trace_at(s, s->faces[face].traces[side]);
        // A ghost repeats the notice of its element.
        const int notice = own.holder == NOBODY ? 0 : trace->notice;
        Kind kind;
        kind.is_fv = trace->shows == SHOWS_LAYERS;
        kind.is_limited = kind.is_fv || notice & LIMITS_TRACERS;
        kind.hides_gas = !shows_gas(notice), kind.hides_tracers = !(notice & SHOWS_CELLS);
        if (side) kinds[1] = kind;
        else kinds[0] = kind;
        if (kind.hides_tracers) continue;
        Cells facing = {0, 0};
        if (own.scale != SAME_SIZE && shows_cells(trace_at(s, s->faces[face].traces[1 - side])->notice, for_gas)) {
            facing = cells_of(s, s->shown, other.holder, other.number, axis);
        }
        read_layers(s, cells_of(s, s->shown, own.holder, own.number, axis), facing, 2 * axis + 1 - side, own.scale);
    }
    SYNC;
}

// A side of finite volumes brings the end of its last cell, and any other its `means`. Gives whether there is a jump.
FUNCTION int solve_beside_volumes(const Context* s, int axis, const Kind* kinds, GLOBAL const double* means, GLOBAL double* fluxes) {
    int has_jump = 0;
    FOR(point, POINTS) {
        double left[V], right[V], low[V], high[V], debts[2] = {0.0, 0.0}, steepest = 0.0;
        ROLLED(side, 2) {
            const int position = position_beyond(side, 0);
            double five[5 * V], steps[4 * V];
            EACH(k, 5) load_gas(s, five + k * V, axis, point, through_face(side + k, side + k < LAYERS ? kinds[0].hides_gas : kinds[1].hides_gas));
            steepest = greater(steepest, steepness(five + V, five + 3 * V));
            if (!(side ? kinds[1].hides_gas : kinds[0].hides_gas)) steepest = greater(steepest, steepness_across(s, axis, point, position));
            if (side ? kinds[1].is_fv : kinds[0].is_fv) {
                EACH(k, 4 * V) steps[k] = five[V + k] - five[k];
                cell_ends(five, steps, low, high);
                if (side) debts[1] = debts_of(s)[padded(axis, point, position)];
                else debts[0] = debts_of(s)[padded(axis, point, position)];
            } else {
                LOAD(low, means + point, POINTS, V);
                acting_primitives(low, low);
                EACH(v, V) high[v] = low[v];
            }
            if (side) EACH(v, V) right[v] = low[v];
            else EACH(v, V) left[v] = high[v];
        }
        has_jump |= face_jump(left, right, s->numbers.strongest_field) > 0.0;
        limited_flux(left, right, steepest, debts, s->numbers.signal_speeds[1], low);
        STORE(fluxes + point, low, POINTS, V);
    }
    return anywhere(s, has_jump);
}

#if TRACERS
// Sets the fluxes of the tracers that come from a limited side, and with `means` the others too. Gives whether they jump.
FUNCTION int carry_limited(const Context* s, int axis, const Kind* kinds, GLOBAL const double* means, GLOBAL double* fluxes) {
    int has_jump = 0;
    FOR(i, TRACERS * POINTS) {
        const int point = i % POINTS;
        const double mass_flux = fluxes[point], mean = means ? clamp_unit(means[V * POINTS + i]) : 0.0;
        double line[2 * LAYERS], capacities[2], ends[2], q[V];
        EACH(k, 2 * LAYERS) line[k] = s->scratch->padded[i / POINTS][padded(axis, point, through_face(k, kinds[k / LAYERS].hides_tracers))];
        EACH(side, 2) {
            load_gas(s, q, axis, point, through_face(LAYERS - 1 + side, kinds[side].hides_tracers));
            capacities[side] = capacity(q);
        }
        const double flux = carried(mass_flux, line, capacities, ends);
        if (mass_flux > 0.0 ? kinds[0].is_limited : kinds[1].is_limited) fluxes[V * POINTS + i] = flux;
        else if (means) fluxes[V * POINTS + i] = mass_flux * mean;
        has_jump |= fraction_jump(kinds[0].is_limited ? ends[0] : mean, kinds[1].is_limited ? ends[1] : mean, 1) > 0.0;
    }
    has_jump = anywhere(s, has_jump);
    balance_face(fluxes);
    return has_jump;
}
#endif

// Gives whether a face is left to solve.
INLINE int sort_face(const Context* s, int face) {
    GLOBAL const Trace* low = trace_at(s, s->faces[face].traces[0]);
    GLOBAL const Trace* high = trace_at(s, s->faces[face].traces[1]);
    const int fv_sides = (low->shows == SHOWS_LAYERS) + (high->shows == SHOWS_LAYERS);
    if (fv_sides == 2 && s->faces[face].sides[0].scale == s->faces[face].sides[1].scale) {
        // Both sides compute the same flux from the same six cells.
        note_face(s->fluxes + face, low, high, HOLDS_NOTHING, 0, 0);
        return 0;
    }
    return fv_sides > 0 || (low->notice | high->notice) & LIMITS_TRACERS;
}

FUNCTION void meet_volumes(const Context* s, int face) {
    GLOBAL const Trace* low = trace_at(s, s->faces[face].traces[0]);
    GLOBAL const Trace* high = trace_at(s, s->faces[face].traces[1]);
    GLOBAL double* fluxes = s->fluxes[face].values;
    const int fv_sides = (low->shows == SHOWS_LAYERS) + (high->shows == SHOWS_LAYERS), axis = s->faces[face].axis;
    Kind kinds[2];
    GLOBAL const Trace* other = low->shows == SHOWS_LAYERS ? high : low;
    GLOBAL double* means = fv_sides == 1 ? s->scratch->faces[0] : 0;
    int has_jump = 0, has_tracer_jump = 0;
    if (means) read_means(s, other, 1, means);
    read_both_layers(s, face, fv_sides > 0, kinds);
    if (fv_sides > 0) {
        has_jump = solve_beside_volumes(s, axis, kinds, means, fluxes);
        drop_noise(s, means && is_uniform(other) ? means : 0, 0, fluxes);
    }
#if TRACERS
    has_tracer_jump = carry_limited(s, axis, kinds, means, fluxes);
#endif
    if (fv_sides > 0 && THREAD == 0) note_face(s->fluxes + face, low, high, HOLDS_MEANS_BESIDE_FV, has_jump, has_tracer_jump);
}

KERNEL_WHERE(mixed_faces, sort_face, meet_volumes)
