// What finite volumes do differently in rings, and beside bodies.

// From each cell of a padded line to the next: one turned variable after another, with the points fastest.
INLINE GLOBAL double* cut_steps(const Context* s) { return s->scratch->rows[0]; }

// What the band adds to each variable, and then the mass that it moves along each axis.
INLINE GLOBAL const double* from_walls(const Context* s, int element) {
    return s->from_walls + (size_t)s->places[element].band * ((W + DIMS) * CELLS);
}

// The stencil of the last cell before a band ends in one that is not regular. This continues its steps instead.
FUNCTION void stop_at_band(const Context* s, int element, int axis) {
    FOR(line, V * POINTS) {
        const int point = line % POINTS;
        NEAR const double* field = gas_at(s, turned(line / POINTS, axis) * PADDED_LEN);
        GLOBAL const double* areas = shape_of(s, element)->areas[axis] + point;
        double steps[13];
        EACH(i, 13) steps[i] = field[padded(axis, point, i - 2)] - field[padded(axis, point, i - 3)];
        EACH(i, 10) {
            const int below = areas[(i + 1) * POINTS] > 0.0, above = areas[(i + 2) * POINTS] > 0.0;
            if (below && !above) steps[i + 3] = continued(steps[i], steps[i + 1], steps[i + 2]);
            if (above && !below) steps[i] = continued(steps[i + 3], steps[i + 2], steps[i + 1]);
        }
        STORE(cut_steps(s) + line, steps, V * POINTS, 13);
    }
    SYNC;
}

// Adds the fluxes at its two interfaces to the turned cell `u`, which is the middle one of the three `around` it.
INLINE void update_shaped(const Context* s, int element, int axis, int cell, const double* around, const double* inflow, const double* outflow, double scale, GLOBAL const double* gravity, double* u) {
    const double inverse = inverse_capacity(s, element, cell), step = s->numbers.euler_step;
    double areas[4], change[V];
    LOAD(areas, shape_of(s, element)->areas[axis] + (position_of(cell, axis) + 1) * POINTS + point_of(cell, axis), POINTS, 4);
    balance_shaped(inflow, outflow, areas + 1, around[V + ENERGY], change);
    EACH(v, V) u[v] = fma(scale * inverse, change[v], u[v]);
    if (!HAS_GRAVITY || !gravity) return;
    double moved = moved_through(inflow[DENSITY], outflow[DENSITY], areas + 1, inverse, !is_cut(s, element));
    if (is_cut(s, element)) moved += from_walls(s, element)[(W + axis) * CELLS + cell];
    u[ENERGY] = with_true_work(u[ENERGY], around, moved, gravity_in(gravity, cell, axis) * step);
    if (IS_CURVED && axis == 0 && !is_cut(s, element)) {
        u[MOMENTUM] = with_rest_in_ring(u[MOMENTUM], around, areas, inverse, scale, gravity_in(gravity, cell, 0), step);
    }
}

// Also gives the cells within a body the mean of their element's gas, which harms no test or guard.
FUNCTION void add_band(const Context* s, int element, GLOBAL double* row) {
    GLOBAL const double* capacities = capacities_of(s, element);
    FOR(i, W * CELLS) row[i] += from_walls(s, element)[i];
    SYNC;
    FOR(v, W) s->partials[v] = average(row + v * CELLS, capacities, 0, CELLS);
    SYNC;
    FOR(i, W * CELLS) if (capacities[i % CELLS] < 2.0 * NO_CAPACITY) row[i] = s->partials[i / CELLS];
    SYNC;
}
