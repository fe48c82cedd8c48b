// Applies an operator of order 8 along the axes. The module says where its tile is SPARE.

enum { RECONSTRUCT, PROJECT, INTO_MODES, FROM_MODES, DAMP, CALM };

// To so many fields of an element or a face, from the value `first` of a tile on.
INLINE void transform_tile(int operation, double strain, int dims, int fields, NEAR double* tile, int first) {
    EACH(pass, dims) {
        const int axis = operation == PROJECT ? dims - 1 - pass : pass;
        FOR(line, fields << 3 * (dims - 1)) {
            const int start = swizzled(first + line_start(axis, line));
            double x[8];
            EACH(i, 8) x[i] = tile[start ^ swizzled(i * stride_of(axis))];
            switch (operation) {
                case RECONSTRUCT: reconstruct(x, x); break;
                case PROJECT: project(x, x); break;
                case INTO_MODES: into_modes(x, x); break;
                case FROM_MODES: from_modes(x, x); break;
                case DAMP: damp_modes(x, strain, x); break;
                default: calm_modes(x, strain, x);
            }
            EACH(i, 8) tile[start ^ swizzled(i * stride_of(axis))] = x[i];
        }
        SYNC;
    }
}

// The fields may stay in place.
NOINLINE void transform_through(NEAR double* tile, int operation, double strain, int dims, int fields, GLOBAL const double* from, GLOBAL double* to) {
    const int len = 1 << 3 * dims, most_fields = SPARE_LEN / len;
    for (int done = 0; done < fields; done += most_fields) {
        const int count = min(most_fields, fields - done);
        FOR(i, count * len) tile[swizzled(i)] = from[done * len + i];
        SYNC;
        transform_tile(operation, strain, dims, count, tile, 0);
        FOR(i, count * len) to[done * len + i] = tile[swizzled(i)];
        SYNC;
    }
}

#define transform(operation, strain, dims, fields, from, to) transform_through(SPARE(s), operation, strain, dims, fields, from, to)
#define to_nodes(dims, fields, from, to) transform_through(SPARE(s), RECONSTRUCT, 0.0, dims, fields, from, to)
#define to_means(dims, fields, from, to) transform_through(SPARE(s), PROJECT, 0.0, dims, fields, from, to)

#if IS_CURVED
// Turns one kind of means along the radius into the other; with a `base`, only what they have gained over that.
#define REWEIGH(value, shares, fields, base) { \
    FOR(line, (fields) * POINTS) { \
        double x[8], from[8], own[56]; \
        LOAD(own, shares, 1, 56); \
        EACH(k, 8) { const int i = 8 * line + k; x[k] = value, from[k] = base ? base[i] : 0.0; } \
        reweigh_line(own, x, from, x); \
        EACH(k, 8) { const int i = 8 * line + k; value = x[k]; } \
    } \
    SYNC; \
}
#else
#define REWEIGH(value, shares, fields, base)
#endif

INLINE GLOBAL const Radial* radial_of(const Context* s, int element) { return shape_of(s, element)->radials; }

FUNCTION void reweigh(GLOBAL double* row, GLOBAL const double* shares, int fields) {
    GLOBAL const double* none = 0;
    REWEIGH(row[i], shares, fields, none)
}

FUNCTION void reweigh_tile(NEAR double* tile, GLOBAL const double* shares, GLOBAL const double* base) {
    REWEIGH(tile[swizzled(i)], shares, W, base)
}

// The fluxes through a port as an element takes them. Across the axis of a cylinder, finite volumes mean them over rings and
// order 8 plainly, so those of the other kind are translated into some `room`.
FUNCTION GLOBAL const double* fluxes_for(const Context* s, int element, int side, int part, int is_fv, GLOBAL double* room) {
    GLOBAL const Flux* flux = flux_through(s, s->elements[element].ports[side] + part);
    if (!IS_CURVED || side < 2) return flux->values;
    const int is_mortar = s->elements[element].borders[side] == BORDER_MORTAR;
    const int is_foreign = flux->holds == (is_fv ? HOLDS_MEANS : HOLDS_MEANS_BESIDE_FV);
    GLOBAL const Radial* radial = radial_of(s, element) + (is_mortar ? 1 + part : 0);
    GLOBAL const double* shares = is_fv ? radial->to_capacities : radial->to_plain;
    FOR(v, W) {
        double x[8], gains[8];
        EACH(i, 8) x[i] = flux->values[8 * v + i], gains[i] = 0.0;
        REPEAT(j, is_foreign ? 7 : 0) EACH(i, 8) gains[i] += shares[8 * j + i] * (flux->values[8 * v + j + 1] - flux->values[8 * v + j]);
        EACH(i, 8) x[i] += gains[i];
        // The plain average of the fine fluxes is then that over their rings.
        EACH(pair, 4) {
            GLOBAL const double* weights = radial->weights + 2 * pair;
            if (is_fv && is_mortar) x[2 * pair + 1] += (weights[1] - weights[0]) / (weights[1] + weights[0]) * (x[2 * pair + 1] - x[2 * pair]);
        }
        STORE(room + 8 * v, x, 1, 8);
    }
    SYNC;
    return room;
}
