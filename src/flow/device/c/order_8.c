// The Euler step of an element of order 8, from its cell means or from its nodes. It is left in the tile's ROW.

// The anchor's fluxes along each axis, in the volume and then through faces.
INLINE NEAR double* offsets_of(const Context* s, int kind) { return s->tile + 2 * W * CELLS + kind * DIMS * W; }

// The flux of the first cell or node is taken off all others, so that a constant flow leaves nothing to round.
FUNCTION void set_offsets(const Context* s, const double* scales) {
    FOR(axis, DIMS) {
        double u[W], fluxes[DIMS * V], flux[V];
        GET(u, ROW(s), 0, W);
        volume_fluxes(u, scales, s->numbers.signal_speeds[0], fluxes);
        EACH(v, V) u[v] = IN(ROW(s), turned(v, axis), 0);
        face_flux(u, u, s->numbers.signal_speeds[0], 0.0, flux);
        EACH(along, DIMS) EACH(v, W) {
            const double fraction = u[v] * (1.0 / u[DENSITY]);
            if (along != axis) continue;
            offsets_of(s, 0)[axis * W + v] = v < V ? fluxes[along * V + v] : fluxes[along * V] * fraction;
            offsets_of(s, 1)[axis * W + v] = v < V ? flux[v] : flux[DENSITY] * fraction;
        }
    }
    SYNC;
}

// Along one axis. Gives that of the momentum along x without the pressure.
INLINE double flux_in_volume(const Context* s, int node, int axis, const double* scales, double* flux) {
    double u[W], of_gas[DIMS * V];
    GET(u, ROW(s), node, W);
    const double carried = volume_fluxes(u, scales, s->numbers.signal_speeds[0], of_gas);
    EACH(v, W) flux[v] = v < V ? of_gas[axis * V + v] : u[v] / u[DENSITY] * scales[axis] * u[MOMENTUM + axis];
    return carried;
}

// With `adds_nodes`, the sums of this thread become an Euler step.
INLINE void add_volume_term(const Context* s, int element, const double* scales, int adds_nodes, double (*sums)[W]) {
    EACH(axis, DIMS) {
        MINE(turn, node) {
            double flux[W];
            flux_in_volume(s, node, axis, scales, flux);
            PUT(SPARE(s), flux, node, W);
        }
        SYNC;
        FOR(line, W * POINTS) {
            const int start = swizzled(line_start(axis, line));
            const double offset = offsets_of(s, 0)[axis * W + line / POINTS];
            double x[8];
            EACH(i, 8) x[i] = SPARE(s)[start ^ swizzled(i * stride_of(axis))];
            if (s->numbers.is_fast) fast_derivative(x, offset, x);
            else precise_derivative(x, offset, x);
            EACH(i, 8) SPARE(s)[start ^ swizzled(i * stride_of(axis))] = x[i];
        }
        SYNC;
        MINE(turn, node) {
            double term[W], flux[W];
            GET(term, SPARE(s), node, W);
            if (IS_CURVED && axis == 0) {
                // What moves outward spreads over more room, but the pressure does not push on that.
                const double spread = radial_of(s, element)->spreads[node % 8], carried = flux_in_volume(s, node, 0, scales, flux);
                EACH(v, W) term[v] = v < V ? fma(-spread, v == MOMENTUM ? carried : flux[v], term[v]) : term[v] - spread * flux[v];
            }
            EACH(v, W) sums[turn][v] += term[v];
            if (adds_nodes && axis == 1) EACH(v, W) sums[turn][v] += IN(ROW(s), v, node);
        }
    }
    SYNC;
}

// The L2 projection of the fluxes through the fine faces of a mortar, less the anchor's.
FUNCTION void merge_fine_fluxes(const Context* s, int element, int side, GLOBAL double* merged) {
    GLOBAL double* fine = s->scratch->rows[0];
    const int size = FINE_FACES * POINTS;
    REPEAT(part, FINE_FACES) {
        GLOBAL const double* values = fluxes_for(s, element, side, part, 0, s->scratch->faces[1 + part]);
        FOR(i, W * POINTS) fine[i / POINTS * size + i % 8 + part % 2 * 8 + (i % POINTS / 8 + part / 2 * 8) * 16] = values[i] - offsets_of(s, 1)[side / 2 * W + i / POINTS];
    }
    SYNC;
    FOR(i, W * POINTS) merged[i] = average_of_fine(fine + i / POINTS * size + i % 8 * 2 + i % POINTS / 8 * 32, 16);
    SYNC;
    double x[16], y[8];
    if (DIMS == 3) {
        FOR(column, W * 16) {
            LOAD(x, fine + column / 16 * size + column % 16, 16, 16);
            merge(x, y);
            STORE(fine + column / 16 * size + column % 16, y, 16, 8);
        }
        SYNC;
    }
    FOR(row, W * POINTS / 8) {
        LOAD(x, fine + 8 * row / POINTS * size + 8 * row % POINTS * 2, 1, 16);
        merge(x, y);
        EACH(i, 8) merged[8 * row + i] = (y[i] - merged[8 * row + i]) + merged[8 * row + i];
    }
    SYNC;
}

// Sets the spare tile to the fluxes through one side after another, less the anchor's.
FUNCTION void gather_fluxes(const Context* s, int element, int at_nodes) {
    GLOBAL const Element* own = s->elements + element;
    // All loads are under way before the first is needed.
    GLOBAL const Flux* fluxes[SIDES];
    int others = 0;
    EACH(side, SIDES) fluxes[side] = s->fluxes + own->fluxes[side];
    EACH(side, SIDES) others |= (own->borders[side] == BORDER_MORTAR || IS_CURVED || (at_nodes && fluxes[side]->holds != HOLDS_NODES)) << side;
    FOR(i, W * POINTS) {
        double values[SIDES];
        EACH(side, SIDES) values[side] = fluxes[side]->values[i];
        EACH(side, SIDES) SPARE(s)[swizzled(side * W * POINTS + i)] = values[side] - offsets_of(s, 1)[side / 2 * W + i / POINTS];
    }
    SYNC;
    for (int side = 0; others >> side; side++) {
        if (!(others >> side & 1)) continue;
        if (own->borders[side] == BORDER_MORTAR) {
            merge_fine_fluxes(s, element, side, s->scratch->faces[0]);
            FOR(i, W * POINTS) SPARE(s)[swizzled(side * W * POINTS + i)] = s->scratch->faces[0][i];
        } else if (IS_CURVED) {
            GLOBAL const double* values = fluxes_for(s, element, side, 0, 0, s->scratch->faces[0]);
            FOR(i, W * POINTS) SPARE(s)[swizzled(side * W * POINTS + i)] = values[i] - offsets_of(s, 1)[side / 2 * W + i / POINTS];
        }
        SYNC;
        if (at_nodes && s->fluxes[own->fluxes[side]].holds != HOLDS_NODES) transform_tile(RECONSTRUCT, 0.0, DIMS - 1, W, SPARE(s), side * W * POINTS);
    }
}

// Turn the cell means in a tile into nodes, and back.
FUNCTION void enter_nodes(const Context* s, int element, NEAR double* tile) {
    if (IS_CURVED) reweigh_tile(tile, radial_of(s, element)->to_plain, 0);
    transform_tile(RECONSTRUCT, 0.0, DIMS, W, tile, 0);
}

FUNCTION void leave_nodes(const Context* s, int element, NEAR double* tile) {
    transform_tile(PROJECT, 0.0, DIMS, W, tile, 0);
    if (IS_CURVED) reweigh_tile(tile, radial_of(s, element)->to_capacities, 0);
}

// Whether it finishes the stage at its nodes, or may go there after its first.
INLINE int stays_calm(const Context* s, int element, const Standing* standing) {
    const int may_stay = standing->route == ROUTE_NODAL || (standing->route == ROUTE_DG && s->numbers.finishes == 0);
    return may_stay && s->elements[element].is_plain && !standing->seen && !standing->limits_tracers && s->forcings[element].may_be_nodal;
}

// Gives whether the rate of a tracer was cut.
FUNCTION int step_order_8(const Context* s, int element, const Standing* standing) {
    GLOBAL const Forcing* forcing = s->earlier_forcings + element;
    GLOBAL const double* state = row_of(s->now, element);
    const int is_nodal = standing->route == ROUTE_NODAL, is_first = s->numbers.finishes == 0;
    // In rings, order 8 works on plain means.
    GLOBAL const double* cells = IS_CURVED ? s->scratch->change : state;
    // The processor begins a first stage before it knows the length of the step.
    const double step = is_first ? 1.0 : s->numbers.euler_step, early_share = is_nodal ? s->numbers.early_share : 0.0;
    const double lifted = early_share > 0.0 ? s->numbers.euler_step * early_share : s->numbers.euler_step;
    double sizes[3], scales[3], sums[TURNS][W];
    EACH(axis, 3) sizes[axis] = s->elements[element].inverse_sizes[axis], scales[axis] = step * sizes[axis];
    load_tile(ROW(s), state);
    if (IS_CURVED && !is_nodal) reweigh_tile(ROW(s), radial_of(s, element)->to_plain, 0), store_tile(s->scratch->change, ROW(s));
    set_offsets(s, scales);
    if (!is_nodal) transform_tile(RECONSTRUCT, 0.0, DIMS, W, ROW(s), 0);
    if (RESPONDS && !is_nodal && forcing->responds_at_nodes) store_tile(s->scratch->nodes, ROW(s));
    const int pulls_at_nodes = HAS_GRAVITY && (is_nodal || forcing->has_gravity_at_nodes);
    GLOBAL const double* rates = acting_rates(s, element, is_nodal ? 0 : cells, is_nodal ? state : s->scratch->nodes, 0);
    int has_cut = 0;
    MINE(turn, node) {
        double u[W];
        GET(u, ROW(s), node, W);
        EACH(v, W) sums[turn][v] = 0.0;
        if (pulls_at_nodes) add_gravity(u, forcing->samples, node, step, sums[turn]);
        if (is_nodal) has_cut |= add_rates(u, rates, node, step, sums[turn]);
    }
    add_volume_term(s, element, scales, is_nodal, sums);
    if (!is_nodal) {
        MINE(turn, node) PUT(ROW(s), sums[turn], node, W);
        SYNC;
        transform_tile(PROJECT, 0.0, DIMS, W, ROW(s), 0);
        MINE(turn, cell) {
            double u[W];
            LOAD(u, cells + cell, CELLS, W);
            GET(sums[turn], ROW(s), cell, W);
            if (!pulls_at_nodes) add_gravity(u, forcing->samples, cell, step, sums[turn]);
            has_cut |= add_rates(u, rates, cell, step, sums[turn]);
            EACH(v, W) sums[turn][v] = is_first ? fma(sums[turn][v], s->numbers.euler_step, IS_CURVED ? state[v * CELLS + cell] : u[v]) : sums[turn][v] + u[v];
        }
    } else if (early_share > 0.0) {
        load_tile(ROW(s), row_of(s->state, element));
        enter_nodes(s, element, ROW(s));
        MINE(turn, node) EACH(v, W) sums[turn][v] = toward(IN(ROW(s), v, node), early_share, sums[turn][v]);
    }
    // From here on the sums wait in the row, as mortars need many registers. An early mix may have to be undone.
    const int undoes_mix = early_share > 0.0 && !stays_calm(s, element, standing);
    if (undoes_mix) store_tile(s->scratch->nodes, ROW(s));
    MINE(turn, cell) PUT(ROW(s), sums[turn], cell, W);
    gather_fluxes(s, element, is_nodal);
    MINE(turn, cell) {
        double lifts[SIDES];
        EACH(side, SIDES) {
            const int position = position_of(cell, side / 2);
            const double scale = lifted * sizes[side / 2];
            lifts[side] = (side % 2 ? -scale : scale) * LIFTS[16 * s->numbers.is_fast + 8 * is_nodal + (side % 2 ? 7 - position : position)];
        }
        EACH(v, W) {
            double sum = 0.0;
            EACH(side, SIDES) sum = fma(lifts[side], SPARE(s)[swizzled((side * W + turned(v, side / 2)) * POINTS + point_of(cell, side / 2))], sum);
            IN(ROW(s), v, cell) += sum;
        }
    }
    if (undoes_mix) FOR(i, W * CELLS) ROW(s)[swizzled(i)] = toward(s->scratch->nodes[i], 1.0 / early_share, ROW(s)[swizzled(i)]);
    SYNC;
    if (IS_CURVED && !is_nodal) reweigh_tile(ROW(s), radial_of(s, element)->to_capacities, is_first ? state : 0);
    return HAS_SOURCES && TRACERS && anywhere(s, has_cut);
}
