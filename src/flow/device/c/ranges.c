// Keeps all tracers in their range, and finds those that are too rough for order 8.
#if TRACERS

FUNCTION int has_outside(const Context* s, GLOBAL const double* row, int set) {
    int is_found = 0;
    FOR(cell, CELLS) EACH(t, TRACERS) is_found |= set >> t & 1 && is_outside(row[cell], row[(V + t) * CELLS + cell]);
    return anywhere(s, is_found);
}

// On one thread. Unless the cube is the whole element, it is left alone if its own average is outside.
FUNCTION void pull_cube(GLOBAL double* row, GLOBAL const double* capacities, int set, int first, int size) {
    const double density = average(row, capacities, first, size);
    double kept = 1.0, means[TRACERS];
    int is_needed = 0;
    REPEAT(t, TRACERS) {
        GLOBAL const double* masses = row + (V + t) * CELLS;
        if (!(set >> t & 1)) continue;
        const double mass = average(masses, capacities, first, size);
        if (size < CELLS && is_outside(density, mass)) return;
        double range[2] = {0.0, 1.0};
        int strays = 0;
        REPEAT(i, size) {
            const int cell = in_order(first + i);
            range[0] = lesser(range[0], masses[cell] / row[cell]), range[1] = greater(range[1], masses[cell] / row[cell]);
            strays |= is_outside(row[cell], masses[cell]);
        }
        means[t] = mass / density, is_needed |= strays;
        if (strays) kept = lesser(kept, kept_share(means[t], range));
    }
    REPEAT(t, TRACERS) REPEAT(i, is_needed && set >> t & 1 ? size : 0) {
        const int cell = in_order(first + i);
        row[(V + t) * CELLS + cell] = toward(means[t] * row[cell], kept, row[(V + t) * CELLS + cell]);
    }
}

// In ever larger cubes that hold a fraction outside [0, 1], pulls all toward that of the cube.
FUNCTION void confine(const Context* s, int element, GLOBAL double* row) {
    REPEAT(set, SET_COUNT) {
        for (int size = 1 << DIMS; size <= CELLS && has_outside(s, row, SETS[set]); size <<= DIMS) {
            FOR(cube, CELLS / size) pull_cube(row, capacities_of(s, element), SETS[set], cube * size, size);
            SYNC;
        }
    }
}

// After a step. Only a source can overfill a whole element, and only there is a fraction cut. Gives whether one was.
FUNCTION int settle_tracers(const Context* s, int element, GLOBAL double* row, int has_source) {
    int strays = 0, has_cut = 0;
    FOR(cell, CELLS) {
        double masses[TRACERS];
        EACH(t, TRACERS) {
            masses[t] = unless_faint(row[cell], row[(V + t) * CELLS + cell]);
            strays |= is_outside(row[cell], masses[t]);
        }
        normalise(row[cell], masses, masses);
        STORE(row + V * CELLS + cell, masses, CELLS, TRACERS);
    }
    if (!anywhere(s, strays)) return 0;
    confine(s, element, row);
    REPEAT(t, has_source ? TRACERS : 0) {
        if (!has_outside(s, row, 1 << t)) continue;
        FOR(cell, CELLS) row[(V + t) * CELLS + cell] = lesser(greater(row[(V + t) * CELLS + cell], 0.0), row[cell]);
        SYNC;
        has_cut = 1;
    }
    return has_cut;
}

FUNCTION int has_rough_tracer(const Context* s, GLOBAL const double* row, int is_start) {
    GLOBAL double* fractions = s->scratch->nodes;
    REPEAT(t, TRACERS) {
        double range[2], limit, x[8];
        int is_rough = 0;
        FOR(cell, CELLS) fractions[cell] = row[(V + t) * CELLS + cell] * (1.0 / row[cell]);
        SYNC;
        find_range(s, fractions, CELLS, range);
        if (!limit_of_fraction(range, is_start, &limit)) continue;
        FOR(line, DIMS * POINTS) {
            LOAD(x, fractions + line_start(line / POINTS, line % POINTS), stride_of(line / POINTS), 8);
            is_rough |= limit < highest_modes(x);
        }
        if (anywhere(s, is_rough)) return 1;
    }
    return 0;
}

#else
INLINE void confine(const Context* s, int element, GLOBAL double* row) {}
INLINE int has_rough_tracer(const Context* s, GLOBAL const double* row, int is_start) { return 0; }
#endif
