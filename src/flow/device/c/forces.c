// Gravity and sources, in the cells or at the nodes.

INLINE GLOBAL double* gravity_room(const Context* s) { return s->scratch->forces; }
INLINE GLOBAL double* rates_room(const Context* s) { return gravity_room(s) + GRAVITY_SAMPLES * CELLS; }

INLINE double gravity_in(GLOBAL const double* gravity, int cell, int axis) {
    return GRAVITY_SAMPLES ? gravity[axis * CELLS + cell] : GRAVITY[axis];
}

FUNCTION GLOBAL const double* gravity_in_cells(const Context* s, GLOBAL const Forcing* forcing) {
    if (!GRAVITY_SAMPLES || !forcing->has_gravity_at_nodes) return forcing->samples;
    to_means(DIMS, DIMS, forcing->samples, gravity_room(s));
    return gravity_room(s);
}

INLINE void add_gravity(const double* u, GLOBAL const double* gravity, int cell, double step, double* change) {
    double gains[DIMS];
    EACH(axis, DIMS) gains[axis] = step * gravity_in(gravity, cell, axis);
    if (HAS_GRAVITY) pull(u, gains, change, change);
}

#if RESPONDS
FUNCTION void take_off_false_heat(GLOBAL double* primitives) {
    REPEAT(axis, DIMS) {
        FOR(point, POINTS) {
            GLOBAL double* line = primitives + line_start(axis, point);
            double fields[V * 8], pressures[8];
            EACH(v, V) LOAD(fields + 8 * v, line + v * CELLS, stride_of(axis), 8);
            true_pressures(fields, pressures);
            STORE(line + ENERGY * CELLS, pressures, stride_of(axis), 8);
        }
        SYNC;
    }
}
#endif

// The rates of the sources in a state, whose means are over rings if it `is_weighed`. If
// there is room, each thread also finds the stiffness of its cells.
FUNCTION GLOBAL const double* rates_in(const Context* s, int element, int is_earlier, GLOBAL const double* state, int at_nodes, int is_weighed, double* stiffness) {
    GLOBAL const Forcing* forcing = (is_earlier ? s->earlier_forcings : s->forcings) + element;
    GLOBAL const double* samples = forcing->samples + GRAVITY_SAMPLES * CELLS;
    GLOBAL double* rates = rates_room(s);
    if (SOURCE_SAMPLES && !at_nodes && forcing->has_source_at_nodes) {
        GLOBAL double* means = rates + RESPONDS * W * CELLS;
        to_means(DIMS, SOURCE_SAMPLES, samples, means);
        if (IS_CURVED && is_weighed) reweigh(means, radial_of(s, element)->to_capacities, SOURCE_SAMPLES);
        samples = means;
    }
#if RESPONDS
    double inputs[W + SOURCE_SAMPLES], clocks[AT_LEAST_1(CLOCKS)], found[W];
    LOAD(clocks, s->clocks + (is_earlier ? 0 : CLOCKS), 1, CLOCKS);
    FOR(cell, CELLS) {
        LOAD(inputs, state + cell, CELLS, W);
        primitives_for_formulas(inputs, inputs);
        STORE(rates + cell, inputs, CELLS, W);
    }
    SYNC;
    if (READS_PRESSURE && !at_nodes) take_off_false_heat(rates);
    FOR(cell, CELLS) {
        LOAD(inputs, rates + cell, CELLS, W);
        LOAD(inputs + W, samples + cell, CELLS, SOURCE_SAMPLES);
        respond(inputs, clocks, found);
        STORE(rates + cell, found, CELLS, W);
        if (stiffness) *stiffness = greater(*stiffness, stiffness_of(inputs, clocks, found));
    }
    SYNC;
    return rates;
#else
    return samples;
#endif
}

// Those of the stage that finishes, if there are any. Either its `cells` or its `nodes` may be absent.
FUNCTION GLOBAL const double* acting_rates(const Context* s, int element, GLOBAL const double* cells, GLOBAL const double* nodes, int is_weighed) {
    GLOBAL const Forcing* forcing = s->earlier_forcings + element;
    if (!HAS_SOURCES || !forcing->has_source) return 0;
    const int at_nodes = nodes && (!cells || forcing->responds_at_nodes);
    GLOBAL const double* rates = rates_in(s, element, 1, at_nodes ? nodes : cells, at_nodes, is_weighed, 0);
    if (at_nodes && cells) {
        to_means(DIMS, W, rates, rates_room(s));
        if (IS_CURVED && is_weighed) reweigh(rates_room(s), radial_of(s, element)->to_capacities, W);
    }
    return rates;
}

// Gives whether the rate of a tracer was cut.
INLINE int add_rates(const double* u, GLOBAL const double* rates, int cell, double step, double* change) {
    int has_cut = 0;
    if (HAS_SOURCES && rates) EACH(v, W) {
        double rate[2] = {rates[v * CELLS + cell], 0.0};
#if TRACERS
        if (v >= V) cut_rate(u[v] * (1.0 / u[DENSITY]), rates[cell], rate[0], rate);
#endif
        change[v] = fma(step, rate[0], change[v]);
        has_cut |= rate[1] > 0.0;
    }
    return has_cut;
}

// Sets `forced` to the cells, with what gravity and sources add in the Euler step. Gives whether a rate was cut.
FUNCTION int force_cells(const Context* s, int element, GLOBAL const double* gravity, GLOBAL const double* nodes, GLOBAL double* forced) {
    GLOBAL const double* cells = row_of(s->now, element);
    GLOBAL const double* rates = acting_rates(s, element, cells, nodes, 1);
    double u[TURNS][W];
    int has_cut = 0;
    MINE(turn, cell) LOAD(u[turn], cells + cell, CELLS, W);
    MINE(turn, cell) {
        double change[W];
        EACH(v, W) change[v] = 0.0;
        add_gravity(u[turn], gravity, cell, s->numbers.euler_step, change);
        has_cut |= add_rates(u[turn], rates, cell, s->numbers.euler_step, change);
        EACH(v, W) forced[v * CELLS + cell] = HAS_GRAVITY || HAS_SOURCES ? u[turn][v] + change[v] : u[turn][v];
    }
    return anywhere(s, has_cut);
}
