// Repairs the cells after an Euler step, and shares out the heat that they lack at the end of a step.

FUNCTION int is_cube_tolerable(GLOBAL const double* row, int first, int size, double tolerance) {
    REPEAT(i, size) {
        double u[V];
        LOAD(u, row + in_order(first + i), CELLS, V);
        if (!is_tolerable(u, tolerance)) return 0;
    }
    return 1;
}

INLINE double fall_of(const Context* s, int element) {
    double gravity[3];
    LOAD(gravity, s->forcings[element].pull, 1, 3);
    return fall_within(gravity, s->numbers.dt);
}

// `index` is the first cell in Morton order that this thread has found to fail, or else CELLS.
FUNCTION void note_failure(const Context* s, int index, Standing* standing) {
    index = (int)least(s, index);
    if (index < CELLS) standing->failure = min(standing->failure, s->numbers.finishes * CELLS + index);
}

// On one thread.
FUNCTION void repair_cube(GLOBAL double* row, GLOBAL const double* capacities, int first, int size, double tolerance) {
    if (is_cube_tolerable(row, first, size, tolerance)) return;
    double mean[V], u[V], kept = 1.0;
    EACH(v, V) mean[v] = average(row + v * CELLS, capacities, first, size);
    REPEAT(i, size) {
        LOAD(u, row + in_order(first + i), CELLS, V);
        kept = lesser(kept, kept_in_repair(mean, tolerance, u));
    }
    if (!is_tolerable(mean, tolerance) || !(1.0 - kept > 0.0)) return;
    REPEAT(v, W) {
        const double target = average(row + v * CELLS, capacities, first, size);
        REPEAT(i, size) row[v * CELLS + in_order(first + i)] = toward(row[v * CELLS + in_order(first + i)], 1.0 - kept, target);
    }
}

// Repairs cells that lack more heat than cold gas may.
FUNCTION void mend_cold(const Context* s, int element, GLOBAL double* row, Standing* standing) {
    double lack = 0.0, u[V], before[V];
    int has_hole = 0, failed = CELLS;
    FOR(cell, CELLS) {
        LOAD(u, row + cell, CELLS, V);
        has_hole |= !(u[DENSITY] > 0.0);
        REPEAT(axis, DIMS) {
            if (position_of(cell, axis) == 0) continue;
            LOAD(before, row + cell - stride_of(axis), CELLS, V);
            lack = greater(lack, lack_between(before, u));
        }
    }
    lack = most(s, lack);
    const double tolerance = (anywhere(s, has_hole) ? 0.0 : lack) + fall_of(s, element);
    if (all_tolerable(s, row, CELLS, tolerance)) return;
    standing->repairs++;
    for (int size = 1 << DIMS; size <= CELLS; size <<= DIMS) {
        FOR(cube, CELLS / size) repair_cube(row, capacities_of(s, element), cube * size, size, tolerance);
        SYNC;
        if (all_tolerable(s, row, CELLS, tolerance)) return;
    }
    FOR(index, CELLS) {
        LOAD(u, row + in_order(index), CELLS, V);
        if (!is_sound(u)) failed = min(failed, index);
    }
    note_failure(s, failed, standing);
}

// On one thread.
FUNCTION void share_heat(GLOBAL double* row, GLOBAL const double* capacities, int first, int size) {
    if (is_cube_tolerable(row, first, size, 0.0)) return;
    double mass = 0.0, energy = 0.0, coldest = LARGEST, u[V], heat[2];
    REPEAT(i, size) {
        LOAD(u, row + in_order(first + i), CELLS, V);
        if (!(u[DENSITY] > 0.0)) return;
        heat_of(u, heat);
        const double capacity = capacities ? capacities[in_order(first + i)] : 1.0;
        mass += capacity * u[DENSITY], energy += capacity * heat[0], coldest = lesser(coldest, heat[1]);
    }
    REPEAT(i, energy / mass > 0.0 ? size : 0) {
        LOAD(u, row + in_order(first + i), CELLS, V);
        row[ENERGY * CELLS + in_order(first + i)] = evened_energy(u, energy / mass, coldest);
    }
}

// What a whole element lacks stays as a debt.
FUNCTION void settle(const Context* s, int element, GLOBAL double* row) {
    if (all_tolerable(s, row, CELLS, 0.0)) return;
    for (int size = 1 << DIMS; size <= CELLS; size <<= DIMS) {
        FOR(cube, CELLS / size) share_heat(row, capacities_of(s, element), cube * size, size);
        SYNC;
    }
    const double fall = fall_of(s, element);
    FOR(cell, fall > 0.0 ? CELLS : 0) {
        double u[V];
        LOAD(u, row + cell, CELLS, V);
        row[ENERGY * CELLS + cell] = forgiven_energy(u, fall);
    }
    SYNC;
}
