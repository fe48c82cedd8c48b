// What each element asks of the next mesh; see `sharpness.rs` and `wishes.rs`. The notes get four bytes for each: its sharp
// children, those that are kept, the level of the formula, and the bits below.

#define ARRAYS(X) X(const double, samples) X(double, slopes)
#include "kernel.h"

// Any thread may raise one of these flags, which lie among the partial sums.
enum { SHARP = 0, KEPT = 8, NEEDS_ITS_LEVEL = 24, IS_NAN = 25 };

INLINE int child_of(int cell) { return order_of(cell) >> 2 * DIMS; }
INLINE void raise_if(const Context* s, int holds, int flag) { if (holds) s->partials[flag] = 1.0; }

// For the scalar or the vector that begins with this primitive variable.
FUNCTION void scan(const Context* s, int first) {
    const int is_field = IS_MAGNETIC && first == FIELD, count = first == MOMENTUM ? ENERGY - 1 : is_field ? 3 : 1;
    FOR(cell, CELLS) {
        double square = 0.0, size = first < V ? IN(s->tile, first, cell) : 1.0;
        EACH(part, V - FIELD) square += IN(s->tile, FIELD + part, cell) * IN(s->tile, FIELD + part, cell);
        if (first == MOMENTUM) size = sqrt((GAMMA * IN(s->tile, ENERGY, cell) + square) / IN(s->tile, DENSITY, cell));
        IN(s->tile, W, cell) = is_field ? sqrt(square + WEAK_FIELD * IN(s->tile, ENERGY, cell)) : size;
    }
    SYNC;
    FOR(cell, CELLS) EACH(axis, DIMS) REPEAT(part, position_of(cell, axis) % 7 ? count : 0) {
        const int before = cell - stride_of(axis), after = cell + stride_of(axis), v = first + part;
        const double bend = fabs(IN(s->tile, v, before) - 2.0 * IN(s->tile, v, cell) + IN(s->tile, v, after));
        const double limit = THRESHOLD * (IN(s->tile, W, before) + 2.0 * IN(s->tile, W, cell) + IN(s->tile, W, after));
        raise_if(s, HYSTERESIS * bend > limit, NEEDS_ITS_LEVEL);
        raise_if(s, bend > limit, SHARP + child_of(cell));
    }
    SYNC;
}

FUNCTION void find_wish(const Context* s, int row) {
    double highest = 0.0;
    unsigned bits = 0;
    FOR(flag, 32) s->partials[flag] = 0.0;
    SYNC;
    FOR(cell, CELLS) {
        double q[W], widths[3], level[1];
        LOAD(q, row_of(s->state, row) + cell, CELLS, W);
        primitives_shown(q, q);
        PUT(s->tile, q, cell, W);
#if FOLLOWS_JEANS
        LOAD(widths, level_of(s, row)->widths, 1, 3);
        const double ratio = jeans_cells(widths, q[DENSITY], q[ENERGY]) / JEANS_CELLS;
        raise_if(s, s->numbers.follows && ratio < JEANS_HYSTERESIS, NEEDS_ITS_LEVEL);
        raise_if(s, s->numbers.follows && ratio < 1.0, SHARP + child_of(cell));
#endif
#if HAS_FORMULA
        if (volume_fraction(s, row, cell) == 0.0) continue;
        level_wanted(s, row, cell, q, level)
        const double rounded = lesser(greater(ceil(level[0] - 1e-9), 0.0), MAX_LEVEL);
        raise_if(s, level[0] != level[0], IS_NAN);
        raise_if(s, rounded >= s->places[row].level, KEPT + child_of(cell));
        highest = greater(rounded, highest);
#endif
    }
    SYNC;
    if (s->numbers.follows) { SCAN_FOLLOWED }
    REPEAT(flag, 32) bits |= (unsigned)(s->partials[flag] > 0.0) << flag;
    SYNC;
    bits |= (unsigned)most(s, highest) << 16;
    if (THREAD == 0) ((GLOBAL unsigned*)s->notes)[row] = bits;
}

KERNEL_OF(find_wishes, find_wish)
