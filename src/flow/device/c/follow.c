// Lets limited tracers follow mass that has moved within an element.
#if TRACERS

// The `masses` belong to these `densities`, which are used up. Moves them to the densities of the `gas`.
FUNCTION void follow_gas(GLOBAL double* densities, GLOBAL const double* gas, GLOBAL const double* capacities, GLOBAL double* masses) {
    REPEAT(axis, DIMS) {
        FOR(point, POINTS) {
            const int first = line_start(axis, point), stride = stride_of(axis);
            double before[8], wanted[8], after[8], line[8], volumes[8];
            EACH(i, 8) volumes[i] = capacities ? capacities[first + i * stride] : 1.0;
            LOAD(before, densities + first, stride, 8);
            LOAD(wanted, gas + first, stride, 8);
            REPEAT(t, TRACERS) {
                LOAD(line, masses + t * CELLS + first, stride, 8);
                follow(before, wanted, line, volumes, after, line);
                STORE(masses + t * CELLS + first, line, stride, 8);
            }
            STORE(densities + first, after, stride, 8);
        }
        SYNC;
    }
}
#endif
