// What the kernels of a stage have in the memory of a device. tables.rs declares all that the host sets.

enum { NOBODY, OWN, REMOTE, BEYOND_FIXED };

// What an element tells its neighbours of its cells.
enum { FOR_TRACERS_ALONE = 2 * SHOWS_CELLS, LIMITS_TRACERS = 4 * SHOWS_CELLS };
enum { SHOWS_MEANS, SHOWS_NODES, SHOWS_STAYING_NODES, SHOWS_LAYERS };

typedef struct {
    // Tracers are masses at nodes, and fractions of means.
    double values[W * POINTS];
    // The lowest and the highest in the element.
    double densities[2];
    // Of a ghost: its highest rate, speed and pressure.
    double signals[3];
    // Whether the face takes a Riemann problem for each of its means, in place of order 8.
    int is_pointwise, padding;
    int shows, notice;
} Trace;

enum { HOLDS_MEANS, HOLDS_NODES, HOLDS_MEANS_BESIDE_FV, HOLDS_NOTHING };

typedef struct {
    double values[W * POINTS];
    int holds, notices[2], has_jump, has_tracer_jump, padding[3];
} Flux;

// What the faces of an element have seen.
enum { JUMP = 1, BESIDE_FV = 2, TRACER_JUMP = 4, LIMITED_TRACERS = 8 };
#define NO_FAILURE 0x7fffffff

typedef struct {
    double shears[2], dg_rate;
    int route, seen, is_troubled, limits_tracers;
    // What the Euler step under way has met.
    int has_inner_jump, has_cut_rate;
    // Since the last survey: the stages of order 8 and of finite volumes, and what went wrong.
    int stages[2], repairs, has_cut_tracers;
    // The stage times CELLS, plus the cell in Morton order.
    int failure, padding;
} Standing;

// The columns of a survey, in the order in which survey.rs takes them.
enum { TOTALS, HEAT_DEBT = ENERGY + 1, CARRIED, RATE = CARRIED + 3 * IS_MAGNETIC + TRACERS, PUSH, HEAT, STIFFNESS, DENSEST };
enum { SPEED = DENSEST + 1, PRESSURE, STRONGEST_FIELD, THINNEST, COLDEST, DG_RATE, FAILURE };
enum { STAGES = FAILURE + 1, REPAIRS = STAGES + 2, CUT_TRACERS, TROUBLED, OF_VOLUMES, RATE_BIN };

typedef struct {
    // The strongest gravity along each axis.
    double pull[3];
    int has_source, has_source_at_nodes, has_gravity_at_nodes, responds_at_nodes, may_be_nodal, padding;
    // Gravity along each axis, and then the rates of the sources or their coefficients.
    double samples[AT_LEAST_1((GRAVITY_SAMPLES + SOURCE_SAMPLES) * CELLS)];
} Forcing;

typedef struct {
    // The sides of all elements are counted through.
    int port, side;
    double means[W * POINTS], layers[W * CELLS / 2];
} FixedSide;

typedef struct {
    int element, side, port, flux, parts, padding;
    // The share of the first part at each point.
    double shares[POINTS];
    // For each part and point: its kind, the values of its two keys, and the gas of `boundary.state`.
    double given[2][POINTS][3 + W];
} DrivenSide;

enum { UNMIXED, INTO_START, INTO_START_AND_KEEP, INTO_BOTH, INTO_START_TWICE, LAST };

// The lines of cells along one axis, with the layers beyond both sides.
#define PADDED_LEN ((8 + 2 * LAYERS) * POINTS)

typedef struct {
    double nodes[W * CELLS], change[W * CELLS], rows[2][(W + 1) * CELLS];
    // Finite volumes have the fractions and the debts of heat of their padded lines here, and the gas in the tile.
    double padded[TRACERS + 1][PADDED_LEN];
    double faces[6][(W + 1) * POINTS];
    // Through the nine interfaces of each line: of the mass, and of each tracer.
    double line_fluxes[1 + TRACERS][9 * POINTS];
    double forces[AT_LEAST_1(FORCE_FIELDS * CELLS)];
} Scratch;

SIZES_ON_THE_HOST

// `now` is the state of the stage that finishes, `next` takes its Euler step, and `shown` is that of the stage that begins.
// A step leaves troubles `after` it, which the next has `before` it.
#define SCRATCH Scratch
#define ARRAYS(X) \
    X(double, kept) X(double, now) X(double, next) X(double, shown) X(const unsigned char, before) X(unsigned char, after) \
    X(const Element, elements) X(const Port, ports) X(const Face, faces) X(const Outgoing, sent) X(const int, order) \
    X(Standing, standings) X(unsigned char, marks) X(Trace, traces) X(Flux, fluxes) \
    X(Trace, outbox) X(double, layers_out) X(const Trace, inbox) X(const double, layers_in) \
    X(const Forcing, earlier_forcings) X(const Forcing, forcings) X(const double, clocks) \
    X(const FixedSide, fixed) X(const DrivenSide, driven) X(const double, from_walls)
#include "kernel.h"

// With other ranks, the elements beside them come first.
INLINE int element_at(const Context* s, int number) { return s->numbers.first < 0 ? number : s->order[s->numbers.first + number]; }

INLINE GLOBAL const Flux* flux_through(const Context* s, int port) { return s->fluxes + s->ports[port].flux; }
INLINE int has_ghost(int border) { return border != BORDER_PLAIN && border != BORDER_MORTAR; }
INLINE int shows_gas(int notice) { return (notice & (SHOWS_CELLS | FOR_TRACERS_ALONE)) == SHOWS_CELLS; }

// The place of a cell in the half of a row whose cells lack the bit `gap`.
INLINE int in_half(int cell, int gap) { return (cell & ((1 << gap) - 1)) | (cell >> (gap + 1)) << gap; }

// The traces that have come from other ranks have negative numbers.
INLINE GLOBAL const Trace* trace_at(const Context* s, int number) { return number < 0 ? s->inbox + ~number : s->traces + number; }

INLINE void set_notes(GLOBAL Trace* trace, int shows, int notice, const double* densities, int is_pointwise) {
    trace->densities[0] = densities[0], trace->densities[1] = densities[1];
    trace->shows = shows, trace->notice = notice, trace->is_pointwise = is_pointwise;
}

// An element whose cells are still there finishes the stage with finite volumes if a face has a jump.
INLINE Standing standing_of(const Context* s, int element) {
    Standing standing = s->standings[element];
    const int has_cells = standing.route == ROUTE_BORDERING || (standing.route == ROUTE_DG && s->numbers.finishes == 0);
    if (has_cells || standing.route == ROUTE_SHOWING) {
        standing.limits_tracers |= (standing.seen & TRACER_JUMP) != 0;
        if (has_cells && standing.seen & JUMP) standing.route = ROUTE_AT_JUMP, standing.is_troubled = 1;
    }
    return standing;
}

FUNCTION int all_tolerable(const Context* s, GLOBAL const double* values, int count, double tolerance) {
    int is_bad = 0;
    FOR(i, count) {
        double u[V];
        LOAD(u, values + i, count, V);
        is_bad |= !is_tolerable(u, tolerance);
    }
    return !anywhere(s, is_bad);
}

// Of a cube of cells, on one thread.
FUNCTION double average(GLOBAL const double* field, GLOBAL const double* capacities, int first, int count) {
    double sum = 0.0, total = 0.0;
    for (int index = first; index < first + count; index += 2) {
        const int cell = in_order(index);
        if (!capacities) sum += field[cell] + field[cell + 1];
        else EACH(i, 2) sum = fma(capacities[cell + i], field[cell + i], sum), total += capacities[cell + i];
    }
    return capacities ? sum / total : sum * (1.0 / count);
}

// Of the two or four fine points in front of a coarse one, whose rows lie `stride` apart.
INLINE double average_of_fine(GLOBAL const double* first, int stride) {
    double sum = first[0] + first[1];
    if (DIMS == 3) sum += first[stride] + first[stride + 1];
    return sum * (1.0 / FINE_FACES);
}

#include "operators.c"
