// Judges and measures the state at the start of a step, which is in the tile's ROW.

// Whether the highest modes are too large for order 8. Also sets the shears.
FUNCTION int is_rough(const Context* s, int element, int was_troubled, Standing* standing) {
    double extremes[2 * V], limits[V], sizes[3], q[V], x[8];
    EACH(v, V) extremes[v] = LARGEST, extremes[V + v] = -LARGEST;
    MINE(turn, cell) {
        GET(q, ROW(s), cell, V);
        primitives(q, q);
        PUT(SPARE(s), q, cell, V);
        EACH(v, V) extremes[v] = lesser(extremes[v], q[v]), extremes[V + v] = greater(extremes[V + v], q[v]);
    }
    EACH(v, V) extremes[v] = least(s, extremes[v]), extremes[V + v] = most(s, extremes[V + v]);
    LOAD(sizes, s->elements[element].inverse_sizes, 1, 3);
    shears_of(extremes, sizes, standing->shears);
    if (!limits_of_modes(extremes, was_troubled, s->numbers.strongest_field, limits)) return 1;
    int is_found = 0;
    FOR(line, DIMS * POINTS) EACH(v, WATCHED) {
        EACH(i, 8) x[i] = IN(SPARE(s), v, cell_in_layer(line / POINTS, line % POINTS, i));
        is_found |= limits[v] < highest_modes(x);
    }
    return anywhere(s, is_found);
}

// Notes what the history sums of the field and the tracers.
FUNCTION void note_carried(const Context* s, int element) {
    const double volume = level_of(s, element)->volume;
#if IS_MAGNETIC
    GLOBAL const double* widths = level_of(s, element)->widths;
    const double narrowest = least_width(s, element);
    double sums[3];
    MINE(turn, cell) {
        double squared = 0.0, divergence = 0.0;
        int is_inner = 1;
        EACH(part, 3) squared += IN(ROW(s), FIELD + part, cell) * IN(ROW(s), FIELD + part, cell);
        EACH(axis, DIMS) is_inner &= position_of(cell, axis) % 7 != 0;
        if (is_inner) EACH(axis, DIMS) {
            divergence += (IN(ROW(s), FIELD + axis, cell + stride_of(axis)) - IN(ROW(s), FIELD + axis, cell - stride_of(axis))) * (0.5 * narrowest / widths[axis]);
        }
        const double terms[3] = {0.5 * squared, fabs(divergence), is_inner ? sqrt(squared) : 0.0};
        PUT(SPARE(s), terms, cell, 3);
    }
    sum_in_turn(s, SPARE(s), 3, 0, sums);
    if (THREAD == 0) EACH(kind, 3) note(s, CARRIED + kind, element, volume * sums[kind]);
#endif
    ROLLED(t, TRACERS) {
        double mass;
        MINE(turn, cell) {
            const double fraction = volume_fraction(s, element, cell);
            IN(SPARE(s), 0, order_of(cell)) = fraction > 0.0 ? fraction * IN(ROW(s), V + t, cell) : 0.0;
        }
        if (has_shape(s, element)) sum_in_turn(s, SPARE(s), 1, 0, &mass);
        else sum_in_lanes(s, SPARE(s), 1, &mass);
        if (THREAD == 0) note(s, CARRIED + 3 * IS_MAGNETIC + t, element, volume * mass);
    }
}

// Notes the push, the heat and the stiffness of the cells in a `row`.
FUNCTION void measure_forces(const Context* s, int element, GLOBAL const double* row) {
    double sizes[3], push = 0.0, heat = 0.0, stiffness = 0.0;
    LOAD(sizes, s->elements[element].inverse_sizes, 1, 3);
    if (HAS_GRAVITY) EACH(axis, DIMS) push = fma(sizes[axis], s->forcings[element].pull[axis], push);
    if (HAS_SOURCES && s->forcings[element].has_source) {
        GLOBAL const double* rates = rates_in(s, element, 0, row, 0, 0, &stiffness);
        double force = 0.0, heating = 0.0, u[V], own[V], found[2];
        FOR(cell, CELLS) {
            LOAD(u, row + cell, CELLS, V);
            LOAD(own, rates + cell, CELLS, V);
            push_and_heating(u, own, sizes, found);
            force = greater(found[0], force), heating = greater(found[1], heating);
        }
        push += most(s, force), heat = heat_from(most(s, heating), sizes), stiffness = most(s, stiffness);
    }
    if (THREAD == 0) note(s, PUSH, element, push), note(s, HEAT, element, heat), note(s, STIFFNESS, element, stiffness);
}

// Of the density, the momenta and the energy, in the order of the processor.
FUNCTION void set_averages(const Context* s, double* averages) {
    FOR(v, ENERGY + 1) {
        double sum = 0.0;
        for (int first = 0; first < CELLS; first += 8) {
            const int cell = in_order(first);
            EACH(pair, 4) sum += IN(ROW(s), v, cell | in_order(2 * pair)) + IN(ROW(s), v, cell | in_order(2 * pair + 1));
        }
        s->partials[v] = sum * (1.0 / CELLS);
    }
    SYNC;
    EACH(v, ENERGY + 1) averages[v] = s->partials[v];
    SYNC;
}

// Sets the rate of order 8, and notes all that does not depend on the route. Gives whether the density varies.
FUNCTION int measure(const Context* s, int element, const double* densities, Standing* standing) {
    GLOBAL const double* capacities = capacities_of(s, element);
    const double volume = level_of(s, element)->volume * CELLS;
    double sizes[3], averages[ENERGY + 1], totals[ENERGY + 1], bulk[3], rate = 0.0, pressure = LARGEST, field = 0.0, debt = 0.0;
    LOAD(sizes, s->elements[element].inverse_sizes, 1, 3);
    MINE(turn, cell) {
        double u[V], found[5];
        GET(u, ROW(s), cell, V);
        signals(u, sizes, found);
        rate = greater(rate, found[0]), pressure = lesser(pressure, found[1]), field = greater(field, found[3]);
        if (!HAS_HEAT) u[ENERGY] = found[4];
        if (!HAS_HEAT || capacities) EACH(v, ENERGY + 1) IN(SPARE(s), v, cell) = capacities ? capacities[cell] * u[v] : u[v];
    }
    rate = most(s, rate), pressure = least(s, pressure), field = IS_MAGNETIC ? most(s, field) : 0.0;
    set_averages(s, averages);
    EACH(v, ENERGY + 1) totals[v] = averages[v];
    if (!HAS_HEAT || capacities) {
        sum_in_turn(s, SPARE(s), ENERGY + 1, 1, totals);
        EACH(v, ENERGY + 1) totals[v] /= CELLS;
    }
    if (!(pressure > 0.0)) {
        FOR(cell, CELLS) {
            double u[V], found[5];
            GET(u, ROW(s), cell, V);
            signals(u, sizes, found);
            IN(SPARE(s), 0, cell) = found[2];
        }
        sum_in_turn(s, SPARE(s), 1, 1, &debt);
    }
    // Rounding can spoil the last mix of two admissible states. Finite volumes bear a debt of heat.
    int is_sound = densities[0] > 0.0 && is_finite(rate);
    EACH(v, ENERGY + 1) is_sound &= is_finite(averages[v]);
    if (!is_sound) standing->failure = min(standing->failure, s->numbers.stages * CELLS);
    standing->dg_rate = rate;
    if (THREAD == 0) {
        bulk_of(averages, pressure, bulk);
        EACH(v, ENERGY + 1) note(s, TOTALS + v, element, volume * totals[v]);
        note(s, HEAT_DEBT, element, debt / CELLS > 0.0 ? volume * (debt / CELLS) * (totals[0] / averages[0]) : 0.0);
        note(s, DENSEST, element, densities[1]), note(s, THINNEST, element, -densities[0]), note(s, DG_RATE, element, rate);
        note(s, SPEED, element, bulk[0]), note(s, PRESSURE, element, bulk[1]), note(s, COLDEST, element, -bulk[2]);
        note(s, STRONGEST_FIELD, element, sqrt(2.0 * field));
    }
    note_carried(s, element);
    return densities[0] < densities[1];
}

// On one thread, once the first stage has its route.
FUNCTION void note_standing(const Context* s, int element, const Standing* standing, int varies) {
    const int is_fv = standing->route == ROUTE_FV, failure = standing->failure;
    if (is_solid(s, element)) REPEAT(column, FAILURE) note(s, column, element, column < RATE ? 0.0 : NOTHING);
    else note(s, RATE, element, is_fv ? standing->dg_rate * s->numbers.fv_rate_share : standing->dg_rate);
    note(s, FAILURE, element, failure == NO_FAILURE ? NOTHING : -(((double)(failure / CELLS) * s->rows + element) * CELLS + failure % CELLS));
    EACH(path, 2) note(s, STAGES + path, element, standing->stages[path]);
    note(s, REPAIRS, element, standing->repairs), note(s, CUT_TRACERS, element, standing->has_cut_tracers);
    note(s, TROUBLED, element, standing->is_troubled), note(s, OF_VOLUMES, element, is_fv);
    note(s, RATE_BIN, element, standing->is_troubled || is_solid(s, element) ? -1.0 : 2.0 * (to_bits(fabs(standing->dg_rate)) >> RATE_SHIFT) + varies);
}
