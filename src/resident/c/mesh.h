// The cells of an element, and what is known of the mesh. `mesh.rs` declares the rest.
//
// The row of an element holds one variable after another, with x fastest. There are V variables of the gas, and W
// with the tracers. On a face, each vector is turned so that its normal part comes first.

#define CELLS (1 << 3 * DIMS)
#define POINTS (CELLS / 8)
#define SIDES (2 * DIMS)
#define FINE_FACES (1 << (DIMS - 1))
#define LAYERS 3
#define DENSITY 0
#define MOMENTUM 1
#define FIELD (ENERGY + 1)
#define HAS_SHAPES (IS_CURVED || HAS_BODIES)
#define LARGEST 1.7976931348623157e308
#define SMALLEST 2.2250738585072014e-308
#define NOTHING from_bits(0x7ff8000000000000UL)
// C has no empty arrays.
#define AT_LEAST_1(count) ((count) > 0 ? (count) : 1)
#define MUST_HOLD(name, condition) typedef char name[(condition) ? 1 : -1];

// What lies beyond a side. A coarser neighbour has the number of the fine face on its own side instead.
enum { SAME_SIZE = -1, FINER = -2, OUTSIDE = -3 };

typedef struct {
    double to_plain[56], to_capacities[56], spreads[8], weights[8];
} Radial;

typedef struct {
    double capacities[CELLS], areas[DIMS][13 * POINTS];
    // Its own, and those of its two halves.
    Radial radials[3];
    // The faces of a cut element, as diffusion takes them.
    double open_areas[DIMS][9 * POINTS], depths[DIMS][9 * POINTS];
} Shape;

MUST_HOLD(shapes_are_as_on_the_host, sizeof(Shape) == 8 * SHAPE_LEN)

INLINE double lesser(double a, double b) { return a < b ? a : b; }
INLINE double greater(double a, double b) { return a > b ? a : b; }
INLINE double clamp_unit(double x) { return lesser(greater(x, 0.0), 1.0); }
INLINE double toward(double from, double share, double to) { return fma(share, to - from, from); }
INLINE double between(double value, double a, double b) { return lesser(greater(value, lesser(a, b)), greater(a, b)); }
INLINE int is_finite(double value) { return fabs(value) <= LARGEST; }

INLINE GLOBAL double* row_of(GLOBAL double* array, int element) { return array + (size_t)element * (W * CELLS); }
INLINE int stride_of(int axis) { return 1 << 3 * axis; }
INLINE int position_of(int cell, int axis) { return cell >> 3 * axis & 7; }

// The first cell of the line behind a point of a face.
INLINE int line_start(int axis, int point) {
    return (point & (stride_of(axis) - 1)) | (point >> 3 * axis) << (3 * axis + 3);
}

INLINE int point_of(int cell, int axis) {
    return (cell & (stride_of(axis) - 1)) | (cell >> (3 * axis + 3)) << 3 * axis;
}

INLINE int cell_in_layer(int axis, int point, int layer) { return line_start(axis, point) + layer * stride_of(axis); }

// The cell so deep behind a point of a side.
INLINE int cell_behind(int side, int point, int depth) { return cell_in_layer(side / 2, point, side % 2 ? 7 - depth : depth); }

// The first or the second axis of the points of a face.
INLINE int across(int axis, int number) { return number + (number >= axis); }

// The cell with this index in Morton order, which is the order of the processor's sums.
INLINE int in_order(int index) {
    int cell = 0;
    EACH(bit, 3 * DIMS) cell |= (index >> bit & 1) << (bit % DIMS * 3 + bit / DIMS);
    return cell;
}

INLINE int order_of(int cell) {
    int index = 0;
    EACH(bit, 3 * DIMS) index |= (cell >> (bit % DIMS * 3 + bit / DIMS) & 1) << bit;
    return index;
}

INLINE int turned(int v, int axis) {
    if (v == MOMENTUM || (IS_MAGNETIC && v == FIELD)) return v + axis;
    return v == MOMENTUM + axis || (IS_MAGNETIC && v == FIELD + axis) ? v - axis : v;
}

#define LOAD(to, from, stride, count) EACH(each, count) (to)[each] = (from)[each * (stride)]
#define STORE(to, from, stride, count) EACH(each, count) (to)[each * (stride)] = (from)[each]
#define LOAD_TURNED(to, from, stride, count, axis) EACH(each, count) (to)[each] = (from)[turned(each, axis) * (stride)]
#define STORE_TURNED(to, from, stride, count, axis) EACH(each, count) (to)[turned(each, axis) * (stride)] = (from)[each]
