// The moments of the elements, and the potential on the open sides of a box in 3D. `tree.rs` says what each number means.

FUNCTION void moments_of(GLOBAL const double* masses, int corner, int side, double* moments) {
    EACH(i, 10) moments[i] = 0.0;
    moments[10] = LARGEST;
    REPEAT(i, side) {
        double sums[6] = {0.0, 0.0, 0.0, 0.0, 0.0, 0.0};
        REPEAT(k, DIMS == 3 ? side : 1) REPEAT(j, side) {
            const double mass = masses[corner + 64 * k + 8 * j + i], y = j, z = k, weights[6] = {1.0, y, z, y * y, z * z, y * z};
            EACH(sum, 6) sums[sum] += weights[sum] * mass;
            moments[10] = lesser(mass, moments[10]);
        }
        const double x = i, terms[10] = {sums[0], x * sums[0], sums[1], sums[2], x * x * sums[0], sums[3], sums[4], x * sums[1], x * sums[2], sums[5]};
        EACH(term, 10) moments[term] += terms[term];
    }
}

FUNCTION void find_row_moments(const Context* s, int row) {
    double moments[11];
    moments_of(s->levels + s->numbers.source + (size_t)row * CELLS, 0, 8, moments);
    STORE(s->levels + s->numbers.results + (size_t)row * 11, moments, 1, 11);
}

KERNEL_EACH(find_moments, find_row_moments)

#if DIMS == 3
// The first number of its place is its corner.
FUNCTION Clump clump_of(const Context* s, int row, int corner, int side) {
    const double share = level_of(s, row)->volume / s->numbers.mass;
    double moments[11], widths[3];
    Clump clump;
    moments_of(s->levels + s->numbers.source + (size_t)row * CELLS, corner, side, moments);
    EACH(i, 9) moments[1 + i] = moments[0] > 0.0 ? moments[1 + i] / moments[0] : 0.0;
    EACH(axis, 3) {
        const double low = coordinate(s, row, axis, position_of(corner, axis)) / s->numbers.length;
        widths[axis] = level_of(s, row)->widths[axis] / s->numbers.length;
        clump.centre[axis] = low + (moments[1 + axis] + 0.5) * widths[axis];
        clump.bounds[axis][0] = low, clump.bounds[axis][1] = low + side * widths[axis];
    }
    clump.mass = moments[0] * share, clump.least_density = moments[10] * share / (widths[0] * widths[1] * widths[2]), clump.place[0] = corner;
    EACH(pair, 6) {
        const int a = pair < 3 ? pair : pair / 5, b = pair < 3 ? pair : 1 + pair / 4;
        clump.spread[pair] = clump.mass * (moments[4 + pair] - moments[1 + a] * moments[1 + b]) * widths[a] * widths[b];
    }
    return clump;
}

INLINE double extent(const Clump* clump, int axis) { return clump->bounds[axis][1] - clump->bounds[axis][0]; }
INLINE double longest(const Clump* clump) { return greater(extent(clump, 0), greater(extent(clump, 1), extent(clump, 2))); }

INLINE int serves_at(const Clump* clump, double gap) {
    const double side = longest(clump), trace = clump->spread[0] + clump->spread[1] + clump->spread[2], away = gap + 0.25 * side;
    const double uneven = (1.0 + UNIFORM_SHARE) * clump->mass - clump->least_density * (extent(clump, 0) * extent(clump, 1) * extent(clump, 2));
    return uneven * trace * side <= TOLERANCE * clump->mass * (away * ((away * away) * (away * away)));
}

INLINE int is_closed(const Context* s, const Clump* clump) {
    double gap = LARGEST;
    EACH(side, 6) {
        const double plane = (side % 2 ? s->domain->upper : s->domain->lower)[side / 2] / s->numbers.length;
        if (!s->domain->is_mirror[side]) gap = lesser(gap, fabs(plane - clump->bounds[side / 2][side % 2]));
    }
    return serves_at(clump, gap);
}

// The tile holds the sums of the points of a face, their places along each axis, and the children of three clumps.
#define TARGET(axis, point) s->tile[(1 + (axis)) * POINTS + (point)]
#define CHILDREN ((NEAR Clump*)(s->tile + 4 * POINTS))

INLINE int is_opened(const Context* s, const Clump* clump) {
    double square = 0.0;
    EACH(axis, 3) {
        const double first = TARGET(axis, 0), last = TARGET(axis, POINTS - 1);
        const double gap = greater(greater(clump->bounds[axis][0] - greater(first, last), lesser(first, last) - clump->bounds[axis][1]), 0.0);
        square += gap * gap;
    }
    return !serves_at(clump, sqrt(square));
}

INLINE void take_clump(const Context* s, const Clump* clump) {
    const double nearest = NEAREST * longest(clump);
    FOR(point, POINTS) {
        double offset[3];
        EACH(axis, 3) offset[axis] = TARGET(axis, point) - clump->centre[axis];
        s->tile[point] = with_potential(s->tile[point], clump->mass, clump->spread, offset, nearest * nearest);
    }
}

FUNCTION void set_children(const Context* s, int row, int corner, int depth) {
    SYNC;
    FOR(child, 8) CHILDREN[8 * depth + child] = clump_of(s, row, corner + (4 >> depth) * (child % 2 + child / 2 % 2 * 8 + child / 4 * 64), 4 >> depth);
    SYNC;
}

// Takes the subtree of an element, last child first. Each depth has four bits in `left` for the children still to come.
FUNCTION void open_element(const Context* s, int row) {
    set_children(s, row, 0, 0);
    for (int left = 8; left > 0;) {
        const int depth = (left > 0xf) + (left > 0xff);
        left -= 1 << 4 * depth;
        const Clump clump = CHILDREN[8 * depth + (left >> 4 * depth)];
        if (depth < 2 && !is_closed(s, &clump) && is_opened(s, &clump)) {
            set_children(s, row, clump.place[0], depth + 1);
            left += 8 << 4 * (depth + 1);
        } else {
            take_clump(s, &clump);
        }
    }
}

FUNCTION void find_face(const Context* s, int number) {
    const int row = s->faces[2 * number], side = s->faces[2 * number + 1];
    FOR(point, POINTS) s->tile[point] = 0.0;
    REPEAT(image, s->numbers.images) {
        SYNC;
        FOR(point, POINTS) EACH(axis, 3) {
            const double cells = axis == side / 2 ? side % 2 * 8.0 : position_of(line_start(side / 2, point), axis) + 0.5;
            const double at = coordinate(s, row, axis, cells) / s->numbers.length, twice = s->images[3 * image + axis];
            TARGET(axis, point) = is_finite(twice) ? twice - at : at;
        }
        SYNC;
        for (int index = s->numbers.clumps - 1; index >= 0;) {
            const Clump clump = s->tree[index];
            const int opens = (clump.count > 1 || clump.below) && is_opened(s, &clump);
            if (!opens) take_clump(s, &clump);
            else if (clump.below) open_element(s, clump.below - 1);
            index -= opens ? 1 : clump.count;
        }
    }
    FOR(point, POINTS) s->outside[(size_t)number * POINTS + point] = s->numbers.factor * s->tile[point];
}

KERNEL_OF(find_outside, find_face)
#endif
