// How the threads of a block find their element, hold its cells, and agree on a number.
// A function that takes a whole row must be called by all threads, and leaves them in step.

INLINE GLOBAL const Level* level_of(const Context* s, int row) { return s->domain->levels + s->places[row].level; }
INLINE int has_shape(const Context* s, int row) { return HAS_SHAPES && s->places[row].shape >= 0; }
INLINE int is_cut(const Context* s, int row) { return HAS_BODIES && s->places[row].band >= 0; }
INLINE int is_solid(const Context* s, int row) { return HAS_BODIES && s->places[row].is_solid; }
INLINE GLOBAL const Shape* shape_of(const Context* s, int row) { return s->shapes + s->places[row].shape; }
INLINE GLOBAL const double* capacities_of(const Context* s, int row) { return has_shape(s, row) ? shape_of(s, row)->capacities : 0; }
INLINE GLOBAL double* extra_of(const Context* s, int row, int extra) { return s->extras + ((size_t)row * EXTRAS + extra) * CELLS; }

INLINE double least_width(const Context* s, int row) {
    GLOBAL const double* widths = level_of(s, row)->widths;
    return lesser(widths[0], lesser(widths[1], widths[DIMS - 1]));
}

// The volume of the gas in a cell over that of its box.
INLINE double volume_fraction(const Context* s, int row, int cell) {
    const double capacity = has_shape(s, row) ? shape_of(s, row)->capacities[cell] : 1.0;
    return capacity > NO_CAPACITY ? capacity : 0.0;
}

// So many cells from the low side of an element.
INLINE double coordinate(const Context* s, int row, int axis, double cells) {
    const double share = ((double)s->places[row].at[axis] * 8.0 + cells) / level_of(s, row)->cells[axis];
    return s->domain->lower[axis] + share * s->domain->lengths[axis];
}

INLINE double area_at(double radius) { return IS_CURVED ? 2.0 * 3.141592653589793 * fabs(radius) : 1.0; }
INLINE double capacity_at(const Context* s, int row, int place) { return IS_CURVED ? area_at(coordinate(s, row, 0, place + 0.5)) : 1.0; }

// That of the low side of an element, in cells.
INLINE double inner_radius(const Context* s, int row) {
    return s->domain->lower[0] / level_of(s, row)->widths[0] + (double)s->places[row].at[0] * 8.0;
}

// What an element gives to a column, for the host to gather.
INLINE void note(const Context* s, int column, int row, double value) { s->notes[(size_t)column * s->rows + row] = value; }

#if THREADS == 1
#define MERGE_ALL(merged)
#elif defined(__OPENCL_VERSION__)
#define MERGE_ALL(merged) \
    s->partials[THREAD] = value; \
    SYNC; \
    value = s->partials[0]; \
    for (int i = 1; i < THREADS; i++) { const double other = s->partials[i]; value = merged; } \
    SYNC;
#else
// All threads take the value of one, as a NaN could leave each with another.
#define MERGE_ALL(merged) \
    EACH(bit, 5) { const double other = __shfl_xor_sync(~0u, value, 1 << bit); value = merged; } \
    if (THREAD % 32 == 0) s->partials[THREAD / 32] = value; \
    SYNC; \
    value = s->partials[0]; \
    EACH(warp, THREADS / 32 - 1) { const double other = s->partials[warp + 1]; value = merged; } \
    SYNC;
#endif

INLINE double most(const Context* s, double value) { MERGE_ALL(greater(value, other)) return value; }
INLINE double least(const Context* s, double value) { return -most(s, -value); }
// Its order is not fixed, so it serves only where nothing is rounded.
INLINE double sum_of_all(const Context* s, double value) { MERGE_ALL(value + other) return value; }

INLINE int anywhere(const Context* s, int holds) {
#ifdef __OPENCL_VERSION__
    return most(s, holds != 0) > 0.0;
#else
    return __syncthreads_or(holds) != 0;
#endif
}

FUNCTION void find_range(const Context* s, GLOBAL const double* values, int count, double* range) {
    double low = LARGEST, high = -LARGEST;
    FOR(i, count) low = lesser(low, values[i]), high = greater(high, values[i]);
    range[0] = least(s, low), range[1] = most(s, high);
}

FUNCTION void copy_values(GLOBAL double* to, GLOBAL const double* from, int count) {
    FOR(i, count) to[i] = from[i];
    SYNC;
}

// Where a value lies in a tile. The lines of cells along any axis then fall into different banks of memory.
INLINE int swizzled(int i) { return i ^ (i >> 4 & 7) ^ (i >> 3 & 8); }

#define IN(tile, v, cell) (tile)[DIMS == 3 ? (v) * CELLS + swizzled(cell) : swizzled((v) * CELLS + (cell))]
#define GET(to, tile, cell, count) EACH(each, count) (to)[each] = IN(tile, each, cell)
#define PUT(tile, from, cell, count) EACH(each, count) IN(tile, each, cell) = (from)[each]

// The cells of this thread, which are the same each time. An array with a place for each turn stays in registers.
#define TURNS (CELLS / THREADS)
#if THREADS > 1
#define MINE(turn, cell) _Pragma("unroll") for (int turn = 0, cell = THREAD; turn < TURNS; turn++, cell += THREADS)
#else
#define MINE(turn, cell) for (int turn = 0, cell = 0; turn < TURNS; turn++, cell++)
#endif

INLINE void load_tile(NEAR double* tile, GLOBAL const double* row) {
    MINE(turn, cell) EACH(v, W) IN(tile, v, cell) = row[v * CELLS + cell];
    SYNC;
}

INLINE void store_tile(GLOBAL double* row, NEAR const double* tile) {
    MINE(turn, cell) EACH(v, W) row[v * CELLS + cell] = IN(tile, v, cell);
    SYNC;
}

// Sums up to 8 fields of a tile as the processor's vectors do: each place along x by itself, and then those.
INLINE void sum_in_lanes(const Context* s, NEAR const double* tile, int fields, double* sums) {
    SYNC;
    FOR(lane, 8 * fields) {
        double sum = 0.0;
        REPEAT(plane, POINTS / 8) EACH(line, 8) sum += IN(tile, lane / 8, plane * 64 + line * 8 + lane % 8);
        s->partials[lane] = sum;
    }
    SYNC;
    EACH(v, fields) {
        sums[v] = s->partials[8 * v];
        EACH(lane, 7) sums[v] += s->partials[8 * v + lane + 1];
    }
    SYNC;
}

// The same one cell after another, with x fastest or in Morton order.
INLINE void sum_in_turn(const Context* s, NEAR const double* tile, int fields, int is_morton, double* sums) {
    SYNC;
    FOR(v, fields) {
        double sum = 0.0;
        for (int first = 0; first < CELLS; first += 8) {
            EACH(i, 8) sum += IN(tile, v, is_morton ? in_order(first) | in_order(i) : first + i);
        }
        s->partials[v] = sum;
    }
    SYNC;
    EACH(v, fields) sums[v] = s->partials[v];
    SYNC;
}
