// A level of the multigrid, which has 2 to the power of `bits` cells along each axis of an element.

typedef struct {
    GLOBAL const double* values;
    int row, bits;
} Grid;

INLINE int bits_of(const Context* s) { return s->numbers.edge / 2 - s->numbers.edge / 8; }
INLINE int place_along(int index, int bits, int axis) { return axis < DIMS ? index >> bits * axis & ((1 << bits) - 1) : 0; }

// Behind the point (a, b) of a face.
INLINE double value_behind(Grid grid, int row, int axis, int layer, int a, int b) {
    const int bits = grid.bits;
    return grid.values[((size_t)row << bits * DIMS) + (layer << bits * axis) + (a << bits * across(axis, 0)) + (b << bits * across(axis, 1))];
}

// Between levels the flux is the difference over the distance of the centres, on either side.
NOINLINE double uneven_ghost(Grid grid, Link link, GLOBAL const int* mortars, int side, int a, int b, double own) {
    const int n = 1 << grid.bits, axis = side / 2, outer = side % 2 ? 0 : n - 1;
    double sum = -0.0;
    if (link.scale == FINER) {
        EACH(child, FINE_FACES) {
            const int x = 2 * a + child % 2, y = 2 * b + child / 2;
            sum += value_behind(grid, mortars[link.row + (x >> grid.bits) + 2 * (y >> grid.bits)], axis, outer, x & (n - 1), y & (n - 1));
        }
        return (4.0 * sum / FINE_FACES - own) / 3.0;
    }
    const int x = (a + n * (link.scale % 2)) / 2, y = (b + n * (link.scale / 2)) / 2;
    EACH(number, DIMS - 1) {
        const int low = max((number ? y : x) - 1, 0), high = min((number ? y : x) + 1, n - 1);
#define MOVED(to) value_behind(grid, link.row, axis, outer, number ? x : to, number ? to : y)
        sum += (MOVED(high) - MOVED(low)) / max(high - low, 1) * ((number ? b : a) % 2 ? 0.25 : -0.25);
    }
    return (own + 2.0 * (value_behind(grid, link.row, axis, outer, x, y) + sum)) / 3.0;
}

// The value beside a cell, which has its `own`.
INLINE double beside_cell(const Context* s, Grid grid, int index, int side, double own) {
    const int bits = grid.bits, axis = side / 2, last = (1 << bits) - 1, step = (side % 2 ? 1 : -1) * (1 << bits * axis);
    if (place_along(index, bits, axis) != side % 2 * last) return grid.values[((size_t)grid.row << bits * DIMS) + index + step];
    const Link link = s->places[grid.row].links[side];
    if (link.scale == SAME_SIZE) return grid.values[((size_t)link.row << bits * DIMS) + index - last * step];
    const int a = place_along(index, bits, across(axis, 0)), b = place_along(index, bits, across(axis, 1));
    if (link.scale != OUTSIDE) return uneven_ghost(grid, link, s->mortars, side, a, b, own);
    if (s->domain->is_mirror[side]) return own;
    return 2.0 * (bits == 3 ? s->outside[(size_t)s->face_numbers[grid.row * SIDES + side] * POINTS + 8 * b + a] : 0.0) - own;
}

INLINE double edge_radius(const Context* s, Grid grid, int edge) { return coordinate(s, grid.row, 0, edge * 8 >> grid.bits); }
INLINE double ring_volume(const Context* s, Grid grid, int i) { return area_at(0.5 * (edge_radius(s, grid, i) + edge_radius(s, grid, i + 1))); }

// What the Laplacian of a cell lacks of its source.
INLINE double residual_of(const Context* s, Grid grid, int index, double* diagonal) {
    const size_t place = ((size_t)grid.row << grid.bits * DIMS) + index;
    const int i = place_along(index, grid.bits, 0);
    const double own = grid.values[place];
    double residual = s->levels[s->numbers.source + place], weights[3], shares[2];
    EACH(axis, 3) weights[axis] = level_of(s, grid.row)->inverse_sizes[axis] * (1 << grid.bits), weights[axis] *= weights[axis];
    EACH(end, 2) shares[end] = IS_CURVED ? area_at(edge_radius(s, grid, i + end)) / ring_volume(s, grid, i) : 1.0;
    EACH(side, SIDES) residual += (side < 2 ? weights[0] * shares[side % 2] : weights[side / 2]) * (own - beside_cell(s, grid, index, side, own));
    *diagonal = weights[0] * (shares[0] + shares[1]) + 2.0 * (weights[1] + weights[2]);
    return residual;
}

INLINE void sweep_cell(const Context* s, int number, int bits) {
    const Grid grid = {s->levels + s->numbers.values, number >> bits * DIMS, bits};
    double diagonal;
    const double residual = residual_of(s, grid, number & ((1 << bits * DIMS) - 1), &diagonal);
    s->levels[s->numbers.results + number] = grid.values[number] - s->numbers.factor / diagonal * residual;
}

FUNCTION void sweep_fine(const Context* s, int number) { sweep_cell(s, number, 3); }
FUNCTION void sweep_coarse(const Context* s, int number) { sweep_cell(s, number, bits_of(s)); }

KERNEL_EACH(sweep_finest, sweep_fine)
KERNEL_EACH(sweep, sweep_coarse)

// Sets the source of a cell of the next coarser level, from a residual `at` each cell of this one.
#define SET_AVERAGE(grid, index, at) { \
    const int i = 2 * place_along(index, grid.bits - 1, 0); \
    const double volumes[2] = {ring_volume(s, grid, i), ring_volume(s, grid, i + 1)}; \
    double parts[2] = {0.0, 0.0}; \
    EACH(child, 2 * FINE_FACES) { \
        int fine = 0; \
        EACH(axis, DIMS) fine += (2 * place_along(index, grid.bits - 1, axis) + (child >> axis & 1)) << grid.bits * axis; \
        parts[child % 2] += at; \
    } \
    EACH(half_, 2) parts[half_] *= 1.0 / FINE_FACES * volumes[half_] / (volumes[0] + volumes[1]); \
    s->levels[s->numbers.results + ((size_t)grid.row << (grid.bits - 1) * DIMS) + index] = parts[0] + parts[1]; \
}

FUNCTION void restrict_row(const Context* s, int row) {
    const Grid grid = {s->levels + s->numbers.values, row, 3};
    double diagonal, square = 0.0;
    MINE(turn, cell) IN(s->tile, 0, cell) = residual_of(s, grid, cell, &diagonal);
    SYNC;
    FOR(index, CELLS >> DIMS) SET_AVERAGE(grid, index, IN(s->tile, 0, fine))
    FOR(lane, 8) {
        double sum = 0.0;
        REPEAT(line, POINTS) {
            const double scaled = s->numbers.factor * IN(s->tile, 0, 8 * line + lane);
            sum += scaled * scaled;
        }
        s->partials[lane] = sum * ring_volume(s, grid, lane);
    }
    SYNC;
    EACH(lane, 8) square += s->partials[lane];
    if (THREAD == 0) note(s, 0, row, square * level_of(s, row)->volume);
}

KERNEL_OF(restrict_finest, restrict_row)

// The coarser levels begin a cycle with zeros, so their residuals are their sources, and no zeros are stored.
FUNCTION void restrict_source(const Context* s, int number) {
    const int bits = bits_of(s), index = number & ((1 << (bits - 1) * DIMS) - 1);
    const Grid grid = {s->levels + s->numbers.source, number >> (bits - 1) * DIMS, bits};
    SET_AVERAGE(grid, index, grid.values[((size_t)grid.row << bits * DIMS) + fine])
}

KERNEL_EACH(restrict_sources, restrict_source)

// For a cell of the next finer level.
FUNCTION void prolong_value(const Context* s, int number) {
    const int bits = bits_of(s);
    const Grid grid = {s->levels + s->numbers.values, number >> (bits + 1) * DIMS, bits};
    int index = 0;
    EACH(axis, DIMS) index += place_along(number, bits + 1, axis) / 2 << bits * axis;
    const double own = grid.values[((size_t)grid.row << bits * DIMS) + index];
    double value = own;
    EACH(turn, DIMS) {
        const int axis = (turn + 1) % DIMS;
        const double rise = beside_cell(s, grid, index, 2 * axis + 1, own) - beside_cell(s, grid, index, 2 * axis, own);
        value += (place_along(number, bits + 1, axis) % 2 ? 0.125 : -0.125) * rise;
    }
    GLOBAL double* fine = s->levels + s->numbers.results + number;
    *fine = (bits == 2 ? *fine : 0.0) + value;
}

KERNEL_EACH(prolong_values, prolong_value)
