// Keeps elements of order 8 stable in cold shear, in strong fields and beside finite volumes.

// Damps the momentum alone, in the frame that moves with the element.
FUNCTION void damp_motion(const Context* s, GLOBAL double* row, int operation, double strain) {
    GLOBAL double* means = s->scratch->faces[0];
    double drift[V], u[V];
    FOR(v, ENERGY) means[v] = average(row + v * CELLS, 0, 0, CELLS);
    SYNC;
    EACH(v, V) drift[v] = v < ENERGY ? means[v] / means[DENSITY] : 0.0;
    FOR(cell, CELLS) {
        LOAD(u, row + cell, CELLS, V);
        enter_frame(u, drift, u);
        STORE(row + cell, u, CELLS, V);
    }
    SYNC;
    transform(operation, strain, DIMS, ENERGY - MOMENTUM, row + CELLS, row + CELLS);
    FOR(cell, CELLS) {
        LOAD(u, row + cell, CELLS, V);
        leave_frame(u, drift, u);
        STORE(row + cell, u, CELLS, V);
    }
    SYNC;
}

#if IS_MAGNETIC
// Takes from `values` a share of the modes of `field` whose degrees sum to 8 or more.
FUNCTION void damp_high_degrees(const Context* s, GLOBAL const double* field, double share, GLOBAL double* values) {
    GLOBAL double* modes = s->scratch->nodes;
    FOR(cell, CELLS) modes[cell] = field[cell] - field[0];
    SYNC;
    transform(INTO_MODES, 0.0, DIMS, 1, modes, modes);
    FOR(mode, CELLS) if (position_of(mode, 0) + position_of(mode, 1) + position_of(mode, 2) < 8) modes[mode] = 0.0;
    SYNC;
    transform(FROM_MODES, 0.0, DIMS, 1, modes, modes);
    FOR(cell, CELLS) values[cell] -= share * modes[cell];
    SYNC;
}

FUNCTION void dealias(const Context* s, GLOBAL double* row, double share) {
    GLOBAL double* nodes = s->scratch->rows[0];
    GLOBAL double* rest = s->scratch->rows[1];
    REPEAT(v, W) if (v != ENERGY) damp_high_degrees(s, row + v * CELLS, share, row + v * CELLS);
    // The energy of the field has true modes of high degree, so only the rest is damped.
    to_nodes(DIMS, V - FIELD, row + FIELD * CELLS, nodes);
    FOR(node, CELLS) {
        double square = 0.0;
        EACH(part, V - FIELD) square = fma(nodes[part * CELLS + node], nodes[part * CELLS + node], square);
        rest[node] = square;
    }
    SYNC;
    to_means(DIMS, 1, rest, rest);
    FOR(cell, CELLS) rest[cell] = fma(rest[cell], -0.5, row[ENERGY * CELLS + cell]);
    SYNC;
    damp_high_degrees(s, rest, share, row + ENERGY * CELLS);
}
#endif

INLINE double strain_of_border(const Context* s, const Standing* standing) {
    return standing->route == ROUTE_BORDERING && standing->shears[0] == 0.0 ? s->numbers.dt * BORDER_SHARE * standing->dg_rate : 0.0;
}

INLINE int needs_damping(const Context* s, const Standing* standing) {
    const double of_shear = s->numbers.dt * greater(standing->shears[0], standing->shears[1]);
    return standing->route != ROUTE_FV && (of_shear > 0.0 || strain_of_border(s, standing) > 0.0);
}

FUNCTION void damp(const Context* s, int element, GLOBAL double* row, const Standing* standing) {
    const double dt = s->numbers.dt, of_flow = dt * standing->shears[0], of_field = dt * standing->shears[1];
    // Damping their own modes would ripple limited tracers, so they follow the gas.
    const int follows = TRACERS && standing->limits_tracers && greater(of_flow, of_field) > 0.0;
    GLOBAL double* undamped = s->scratch->change;
    if (follows) copy_values(undamped, row, W * CELLS);
    if (of_flow > 0.0) {
        if (IS_CURVED) reweigh(row, radial_of(s, element)->to_plain, W);
        transform(DAMP, of_flow, DIMS, W, row, row);
        if (IS_CURVED) reweigh(row, radial_of(s, element)->to_capacities, W);
    }
#if IS_MAGNETIC
    if (of_field > 0.0) damp_motion(s, row, DAMP, of_field), dealias(s, row, dealiased_share(of_field));
#endif
#if TRACERS
    if (follows) follow_gas(undamped, row, capacities_of(s, element), undamped + V * CELLS), copy_values(row + V * CELLS, undamped + V * CELLS, TRACERS * CELLS);
#endif
    if (strain_of_border(s, standing) > 0.0) {
        if (IS_CURVED) reweigh(row, radial_of(s, element)->to_plain, W);
        damp_motion(s, row, CALM, strain_of_border(s, standing));
        if (IS_CURVED) reweigh(row, radial_of(s, element)->to_capacities, W);
    }
}
