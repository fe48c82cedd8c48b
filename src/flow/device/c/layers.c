// The primitive variables of padded lines of cells, and the layers beyond a face at the width of those at hand.

// The place of a position on a line, from -3 to 10.
INLINE int padded(int axis, int point, int position) {
    if (position < 0 || position > 7) return CELLS + (position < 0 ? position + LAYERS : position - 8 + LAYERS) * POINTS + point;
    return swizzled(cell_in_layer(axis, point, position));
}

INLINE int position_beyond(int end, int depth) { return end ? 8 + depth : -1 - depth; }
INLINE NEAR double* gas_at(const Context* s, int place) { return s->tile + place; }
INLINE GLOBAL double* debts_of(const Context* s) { return s->scratch->padded[TRACERS]; }

INLINE void load_gas(const Context* s, double* q, int axis, int point, int position) {
    LOAD_TURNED(q, gas_at(s, padded(axis, point, position)), PADDED_LEN, V, axis);
}

// A whole row, or the half of one whose cells lack the bit `gap`.
typedef struct {
    GLOBAL const double* values;
    int gap;
} Cells;

INLINE double value_in(Cells cells, int cell, int v) {
    return cells.values[(cells.gap < 3 * DIMS ? CELLS / 2 : CELLS) * v + in_half(cell, cells.gap)];
}

INLINE void load_cell(double* u, Cells cells, int cell) { EACH(v, W) u[v] = value_in(cells, cell, v); }

INLINE Cells cells_of(const Context* s, GLOBAL double* array, int holder, int number, int axis) {
    Cells cells;
    cells.gap = holder == OWN ? 3 * DIMS : 3 * axis + 2;
    if (holder == OWN) cells.values = row_of(array, number);
    else cells.values = holder == REMOTE ? s->layers_in + (size_t)number * (W * CELLS / 2) : s->fixed[number].layers;
    return cells;
}

FUNCTION void average_children(double* u, Cells fine, int first) {
    EACH(v, W) {
        double pairs[4];
        EACH(pair, FINE_FACES) {
            const int cell = first + pair % 2 * 8 + pair / 2 * 64;
            pairs[pair] = value_in(fine, cell, v) + value_in(fine, cell + 1, v);
        }
        u[v] = DIMS == 2 ? (pairs[0] + pairs[1]) * 0.25 : ((pairs[0] + pairs[1]) + (pairs[2] + pairs[3])) * 0.125;
    }
}

// A fine cell behind fine face number `part` of a `side` of a coarse element. `facing` is the fine element on the
// other side of that face, if it shows its cells.
FUNCTION void prolong(double* u, Cells coarse, Cells facing, int side, int part, int point, int depth) {
    const int fine = cell_behind(side, point, depth);
    const int cell = cell_behind(side, point % 8 / 2 + part % 2 * 4 + 8 * (point / 16 + part / 2 * 4), depth / 2);
    double slopes[DIMS * W], offsets[DIMS], before[W], middle[W], after[W];
    load_cell(u, coarse, cell);
    REPEAT(axis, DIMS) {
        const int position = position_of(cell, axis), stride = stride_of(axis);
        const int looks_across = facing.values && axis == side / 2 && depth < 2;
        // At the edge of the element, the slope is that of the next cell inside.
        const int centre = looks_across ? cell : cell + (position == 0) * stride - (position == 7) * stride;
        const int first = cell_behind(side ^ 1, point & ~9, 0) & ~stride;
        if (looks_across && position == 0) average_children(before, facing, first);
        else load_cell(before, coarse, centre - stride);
        if (looks_across && position == 7) average_children(after, facing, first);
        else load_cell(after, coarse, centre + stride);
        load_cell(middle, coarse, centre);
        coarse_slopes(u, before, middle, after, slopes + axis * W);
        offsets[axis] = position_of(fine, axis) % 2 ? 0.25 : -0.25;
    }
    change_to_child(u, slopes, offsets, middle);
    EACH(v, W) u[v] += middle[v];
}

INLINE void store_primitives(const Context* s, int place, const double* u) {
    double q[W + 1];
    primitives_and_debt(u, q);
    STORE(gas_at(s, place), q, PADDED_LEN, V);
    EACH(t, TRACERS + 1) s->scratch->padded[t][place] = q[V + t];
}

// Those behind a `side` of a neighbour that is not finer.
FUNCTION void read_layers(const Context* s, Cells cells, Cells facing, int side, int scale) {
    FOR(i, LAYERS * POINTS) {
        double u[W];
        if (scale == SAME_SIZE) load_cell(u, cells, cell_behind(side, i % POINTS, i / POINTS));
        else prolong(u, cells, facing, side, scale, i % POINTS, i / POINTS);
        store_primitives(s, padded(side / 2, i % POINTS, position_beyond(1 - side % 2, i / POINTS)), u);
    }
}

// Between two cells along an axis.
INLINE double steepness_between(const Context* s, int low, int high, int axis) {
    double before[V], after[V];
    LOAD(before, gas_at(s, low), PADDED_LEN, V);
    LOAD(after, gas_at(s, high), PADDED_LEN, V);
    before[MOMENTUM] = gas_at(s, low)[(MOMENTUM + axis) * PADDED_LEN], after[MOMENTUM] = gas_at(s, high)[(MOMENTUM + axis) * PADDED_LEN];
    return steepness(before, after);
}

// At an edge of the element, the cell stands in for the neighbour that it lacks.
INLINE double steepness_across(const Context* s, int axis, int point, int position) {
    double steepest = 0.0;
    EACH(number, DIMS - 1) {
        const int low = point - (position_of(point, number) > 0) * stride_of(number), high = point + (position_of(point, number) < 7) * stride_of(number);
        steepest = greater(steepest, steepness_between(s, padded(axis, low, position), padded(axis, high, position), across(axis, number)));
    }
    return steepest;
}
