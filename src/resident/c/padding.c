// The layers of cells beyond an element, for differences across its faces. An array has so many fields in each row.

// The first fields of the element, and of what lies below and above it. Layers have their places in their own element.
typedef struct {
    GLOBAL const double *below, *own, *above;
    int axis;
} Lines;

INLINE int is_outer(const Context* s, int row, int side) { return s->places[row].links[side].scale == OUTSIDE; }

// At a position from -3 to 10. Further fields follow after each CELLS values.
INLINE GLOBAL const double* on_line(Lines lines, int point, int position) {
    return (position < 0 ? lines.below : position > 7 ? lines.above : lines.own) + cell_in_layer(lines.axis, point, position & 7);
}

// The point of a coarse face that holds one of its fine face number `part`.
INLINE int coarse_point(int part, int point) { return point % 8 / 2 + part % 2 * 4 + (DIMS == 3) * 8 * (point / 16 + part / 2 * 4); }

// Of the fine points in one coarse point.
#define AVERAGE_OF_FINE(at) (DIMS == 2 ? 0.5 * (at(0) + at(1)) : 0.25 * ((at(0) + at(1)) + (at(8) + at(9))))

// Sets the layers that a `fine` element sees beyond its `side`, which is a `part` of that of a `coarse` one.
FUNCTION void prolong(GLOBAL const double* coarse, GLOBAL const double* fine, int side, int part, int fields, int positives, GLOBAL double* ghosts) {
    FOR(i, fields * POINTS) {
        const int point = i % POINTS, first = i / POINTS * CELLS, home = coarse_point(part, point);
        double beside[2], inner[2], found[LAYERS];
        EACH(depth, 2) {
            const double own = coarse[first + cell_behind(side ^ 1, home, depth)];
            beside[depth] = own, inner[depth] = fine[first + cell_behind(side, point, depth)];
            EACH(number, DIMS - 1) {
                const int here = position_of(home, number), middle = min(max(here, 1), 6);
                double three[3];
                EACH(k, 3) three[k] = coarse[first + cell_behind(side ^ 1, home + (middle + k - 1 - here) * stride_of(number), depth)];
                const double offset = offset_sideways(three, own, positives >> i / POINTS & 1 && middle != here);
                beside[depth] += position_of(point, number) % 2 ? offset : -offset;
            }
        }
        fine_ghosts(inner, beside, found);
        EACH(depth, LAYERS) ghosts[first + cell_behind(side ^ 1, point, depth)] = found[depth];
    }
}

// Beyond a side of the domain, the layers mirror those inside. The `room` is for two rows. `positives` has a bit for each field.
FUNCTION Lines pad(const Context* s, int row, int axis, GLOBAL const double* array, int fields, int positives, GLOBAL double* room) {
    const size_t stride = fields * CELLS;
    Lines lines = {0, array + row * stride, 0, axis};
    ROLLED(end, 2) {
        const int side = 2 * axis + end;
        const Link link = s->places[row].links[side];
        GLOBAL double* ghosts = room + end * stride;
        GLOBAL const double* beyond = link.scale == SAME_SIZE ? array + link.row * stride : ghosts;
        if (end) lines.above = beyond;
        else lines.below = beyond;
        if (link.scale == SAME_SIZE) continue;
        SYNC;
        if (link.scale >= 0) prolong(array + link.row * stride, lines.own, side, link.scale, fields, positives, ghosts);
        FOR(i, link.scale < 0 ? fields * LAYERS * POINTS : 0) {
            const int point = i % POINTS, depth = i / POINTS % LAYERS, first = i / (LAYERS * POINTS) * CELLS;
            double value = lines.own[first + cell_behind(side, point, depth)];
            if (link.scale == FINER) {
                GLOBAL const double* fine = array + s->mortars[link.row + point % 8 / 4 + point / 32 * 2] * stride + first;
                const int corner = point % 4 * 2 + point / 8 % 4 * 16;
#define PAIR(more) 0.5 * (fine[cell_behind(side ^ 1, corner + more, 2 * depth)] + fine[cell_behind(side ^ 1, corner + more, 2 * depth + 1)])
                value = AVERAGE_OF_FINE(PAIR);
            }
            ghosts[first + cell_behind(side ^ 1, point, depth)] = value;
        }
        SYNC;
    }
    return lines;
}

// Continues a single field as cubics beyond a side of the domain.
FUNCTION void extrapolate(Lines lines, int end, GLOBAL double* room) {
    FOR(point, POINTS) {
        double line[4 + LAYERS];
        EACH(i, 4) line[i] = lines.own[cell_behind(2 * lines.axis + end, point, 3 - i)];
        EACH(depth, LAYERS) {
            line[4 + depth] = next_of_cubic(line + depth);
            room[end * CELLS + cell_behind(2 * lines.axis + 1 - end, point, depth)] = line[4 + depth];
        }
    }
    SYNC;
}
