// The fluxes of diffusion along one axis, which point uphill. The tile has a flux and a value of each variable at each face.

#define FACES (9 * POINTS)
#define FLUX(v, face) s->tile[((v) - 1) * FACES + (face)]
#define AT_FACE(v, face) s->tile[(MOVED + (v) - 1) * FACES + (face)]
#define WEIGHTS (s->tile + 2 * MOVED * FACES)

// All nine layers of an element, or only one.
typedef struct {
    Lines lines;
    int row, only_layer;
    // See `walls.rs`.
    GLOBAL const double *held_low, *held_high;
    GLOBAL const double* depths;
} Faces;

// Faces lie with x fastest, as cells do.
INLINE int face_at(int axis, int layer, int point) {
    return (point & (stride_of(axis) - 1)) + (layer + 9 * (point >> 3 * axis)) * stride_of(axis);
}

#define FOR_FACES(faces, layer, point) \
    FOR(number_, (faces).only_layer < 0 ? FACES : POINTS) \
    for (int axis_ = (faces).lines.axis, once_ = 1, layer = (faces).only_layer < 0 ? (number_ >> 3 * axis_) % 9 : (faces).only_layer, \
             point = (faces).only_layer < 0 ? (number_ & (stride_of(axis_) - 1)) + (number_ >> 3 * axis_) / 9 * stride_of(axis_) : number_; \
         once_; once_ = 0)

INLINE double area_of(const Context* s, Faces faces, int layer, int point) {
    if (!has_shape(s, faces.row)) return 1.0;
    GLOBAL const Shape* shape = shape_of(s, faces.row);
    return is_cut(s, faces.row) ? shape->open_areas[faces.lines.axis][layer * POINTS + point] : shape->areas[faces.lines.axis][(2 + layer) * POINTS + point];
}

INLINE double sum_beside(Faces faces, int field, int layer, int point) {
    return on_line(faces.lines, point, layer - 1)[field * CELLS] + on_line(faces.lines, point, layer)[field * CELLS];
}

INLINE double at_face(Faces faces, int number, int layer, int point) {
    return PLACE(number) ? 0.5 * sum_beside(faces, PLACE(number), layer, point) : OF_COEFFICIENT(VALUE, number);
}

INLINE GLOBAL const double* held_at(Faces faces, int layer) { return layer == 0 ? faces.held_low : layer == 8 ? faces.held_high : 0; }
INLINE int holds(GLOBAL const double* held, int v, int point) { return held && held[2 * (v - 1) * POINTS + point] > 0.0; }
INLINE double held_or(GLOBAL const double* held, int v, int point, double value) { return holds(held, v, point) ? held[(2 * v - 1) * POINTS + point] : value; }

// With a value between those of the two cells, the work heats both.
INLINE double confined(const Context* s, Faces faces, int v, int layer, int point) {
    const double before = on_line(faces.lines, point, layer - 1)[v * CELLS], after = on_line(faces.lines, point, layer)[v * CELLS];
    return held_or(held_at(faces, layer), v, point, between(AT_FACE(v, face_at(faces.lines.axis, layer, point)), before, after));
}

// Times a scale, along the first or the second axis of a layer. Near a wall, it takes only the next faces between regular cells.
INLINE double slope_across(const Context* s, Faces faces, int v, int number, int layer, int point, double scale) {
    const int here = position_of(point, number), step = stride_of(number), start = point - here * step, first = min(max(here, 2), 5) - 2;
    const int origin = face_at(faces.lines.axis, layer, start), stride = face_at(faces.lines.axis, layer, start + step) - origin;
    double slope = 0.0;
    int open = 0;
    if (HAS_BODIES && faces.depths) {
        EACH(at, 8) open |= (faces.depths[layer * POINTS + start + at * step] > 0.0) << at;
        const int low = here - (2 * open >> here & 1), high = here + (open >> (here + 1) & 1);
        if (open != 0xff) return scale * (AT_FACE(v, origin + high * stride) - AT_FACE(v, origin + low * stride)) / max(high - low, 1);
    }
    EACH(j, 4) slope += WEIGHTS[8 * (first + j) + here] * (AT_FACE(v, origin + (first + j + 1) * stride) - AT_FACE(v, origin + (first + j) * stride));
    return scale * slope;
}

INLINE double face_radius(const Context* s, Faces faces, int layer, int point) {
    return inner_radius(s, faces.row) + (faces.lines.axis == 0 ? layer : point + 0.5);
}

// Sets the slopes along the lines, and the values.
INLINE void begin_face(const Context* s, Faces faces, int layer, int point) {
    const int axis = faces.lines.axis, face = face_at(axis, layer, point);
    const int is_compact = HAS_BODIES && faces.depths && faces.depths[layer * POINTS + point] < LAYERS;
    GLOBAL const double* cells[6];
    EACH(i, 6) cells[i] = on_line(faces.lines, point, layer + i - LAYERS);
    EACH(moved, MOVED) {
        const int v = 1 + moved, number = v < ENERGY ? VISCOSITY : v == ENERGY ? CONDUCTIVITY : RESISTIVITY;
        if (!HAS(number)) continue;
        const double scale = inverse_width(s, faces.row, axis) * (v == MOMENTUM + axis ? STRESS_NORMAL : v == FIELD + axis ? OHMIC_NORMAL : 1.0);
        double around[6];
        EACH(i, 6) around[i] = cells[i][v * CELLS];
        FLUX(v, face) = scale * (is_compact ? around[3] - around[2] : face_slope(around));
        const double value = is_compact || v == ENERGY ? 0.5 * (around[2] + around[3]) : face_value(around);
        if (v != ENERGY) AT_FACE(v, face) = held_or(held_at(faces, layer), v, point, value);
        else if (IS_SATURATED) AT_FACE(v, face) = value;
    }
}

INLINE double conducted(const Context* s, Faces faces, int layer, int point) {
    const int axis = faces.lines.axis, face = face_at(axis, layer, point);
    const double conductivity = at_face(faces, CONDUCTIVITY, layer, point), heat = FLUX(ENERGY, face) * conductivity;
    if (!IS_SATURATED) return heat;
    double square = heat * heat;
    EACH(number, DIMS - 1) {
        const double part = conductivity * slope_across(s, faces, ENERGY, number, layer, point, inverse_width(s, faces.row, across(axis, number)));
        square += part * part;
    }
    const double limit = 2.5 * SATURATION * sum_beside(faces, DENSITY, layer, point) * AT_FACE(ENERGY, face) * sqrt(AT_FACE(ENERGY, face));
    return heat * (limit / (limit + sqrt(square) + SMALLEST));
}

// Finishes the fluxes of the velocity or the field, and adds their work to the `heat`.
INLINE double spread_vector(const Context* s, Faces faces, int coefficient, int layer, int point, double heat) {
    const int normal = faces.lines.axis, face = face_at(normal, layer, point), is_stress = coefficient == VISCOSITY, first = is_stress ? MOMENTUM : FIELD;
    const double spread = is_stress ? STRESS_SPREAD : OHMIC_SPREAD, twist = is_stress ? STRESS_TWIST : OHMIC_TWIST;
    EACH(number, DIMS - 1) {
        const int axis = across(normal, number);
        FLUX(first + normal, face) += slope_across(s, faces, first + axis, number, layer, point, spread * inverse_width(s, faces.row, axis));
        FLUX(first + axis, face) += slope_across(s, faces, first + normal, number, layer, point, twist * inverse_width(s, faces.row, axis));
    }
    if (IS_CURVED && face_radius(s, faces, layer, point) > 0.0) {
        FLUX(first + normal, face) += spread * inverse_width(s, faces.row, 0) * AT_FACE(first, face) / face_radius(s, faces, layer, point);
    }
    // No energy passes a wall that holds only some parts of the field.
    int held_parts = 0;
    if (!is_stress) EACH(part, 3) held_parts += holds(held_at(faces, layer), FIELD + part, point);
    EACH(part, is_stress ? ENERGY - 1 : 3) {
        const double flux = FLUX(first + part, face) * at_face(faces, coefficient, layer, point);
        FLUX(first + part, face) = flux;
        heat += (held_parts % 3 ? 0.0 : confined(s, faces, first + part, layer, point)) * flux;
    }
    return heat;
}

// Turns the mirrored layers beyond a side of the domain into those of its kind.
NOINLINE void set_ghosts(const Context* s, int row, int side, GLOBAL const double* held) {
    const int axis = side / 2, is_symmetric = !s->domain->is_reflecting[side];
    GLOBAL double* room = s->scratch->room[side % 2];
    FOR(i, MOVED * POINTS) {
        const int v = 1 + i / POINTS, point = i % POINTS;
        double inner[2], ghosts[LAYERS];
        EACH(depth, 2) inner[depth] = shown_of(s, row)[v * CELLS + cell_behind(side, point, depth)];
        EACH(depth, LAYERS) ghosts[depth] = room[v * CELLS + cell_behind(side ^ 1, point, depth)];
        if (s->domain->is_wall[side] && (v > ENERGY ? (v == FIELD + axis) != is_symmetric : v == MOMENTUM + axis)) {
            EACH(depth, LAYERS) ghosts[depth] = -ghosts[depth];
        } else if (holds(held, v, point)) {
            held_ghosts(inner, ghosts, held[2 * (v - 1) * POINTS + point], held_or(held, v, point, 0.0), ghosts);
        }
        EACH(depth, LAYERS) room[v * CELLS + cell_behind(side ^ 1, point, depth)] = ghosts[depth];
        if (FIELDS == 1 + MOVED || v != ENERGY || !holds(held, v, point)) continue;
        // Beyond a side that holds a temperature, the coefficients are those at that temperature.
        const int cell = cell_behind(side, point, 0);
        double q[W], values[3];
        LOAD(q, row_of(s->state, row) + cell, CELLS, W);
        primitives_shown(q, q);
        q[ENERGY] = q[DENSITY] * held_or(held, v, point, 0.0);
        coefficients_at(s, row, cell, q, values)
        EACH(number, 3) if (PLACE(number)) room[PLACE(number) * CELLS + cell_behind(side ^ 1, point, 0)] = greater(values[number], 0.0);
    }
}

INLINE GLOBAL const double* held_on(const Context* s, int row, int side) {
    const int number = s->held_numbers[row * SIDES + side];
    return number < 0 ? 0 : s->held + (size_t)number * (2 * MOVED * POINTS);
}

// Keeps the averages of the fluxes at a fine face, which is a `part` of one `end` of the element at hand.
INLINE void keep_fine_fluxes(const Context* s, Faces fine, int end, int part) {
    FOR(i, MOVED * POINTS) {
        const int point = i % POINTS, axis = fine.lines.axis;
        if (point & 9) continue;
#define WEIGHT(more) (IS_CURVED && axis == 1 ? face_radius(s, fine, 0, point + more) : 1.0)
#define WEIGHED(more) WEIGHT(more) * FLUX(1 + i / POINTS, face_at(axis, fine.only_layer, point + more))
        s->scratch->fine_fluxes[end][i / POINTS][coarse_point(part, point)] = AVERAGE_OF_FINE(WEIGHED) / AVERAGE_OF_FINE(WEIGHT);
    }
    SYNC;
}

// The fine faces at its two ends take their turns before the element's own.
FUNCTION Faces set_fluxes_along(const Context* s, int row, int axis) {
    GLOBAL const Link* links = s->places[row].links + 2 * axis;
    const Faces own = {
        pad(s, row, axis, s->shown, FIELDS, POSITIVES, s->scratch->room[0]), row, -1,
        held_on(s, row, 2 * axis), held_on(s, row, 2 * axis + 1), is_cut(s, row) ? shape_of(s, row)->depths[axis] : 0};
    ROLLED(end, 2) if (links[end].scale == OUTSIDE) {
        const Context context = *s;
        set_ghosts(&context, row, 2 * axis + end, end ? own.held_high : own.held_low);
        SYNC;
    }
    const int has_finer = links[0].scale == FINER || links[1].scale == FINER;
    _Pragma("unroll 1") for (int turn = has_finer ? 0 : 2 * FINE_FACES; turn <= 2 * FINE_FACES; turn++) {
        const int end = turn / FINE_FACES, part = turn % FINE_FACES;
        if (end < 2 && links[end].scale != FINER) continue;
        Faces faces = own;
        if (end < 2) {
            const int other = s->mortars[links[end].row + part];
            const Faces fine = {{s->scratch->room[2], shown_of(s, other), s->scratch->room[2], axis}, other, 8 - 8 * end, 0, 0, 0};
            prolong(shown_of(s, row), fine.lines.own, 2 * axis + 1 - end, part, FIELDS, POSITIVES, s->scratch->room[2]);
            faces = fine;
            SYNC;
        }
        FOR_FACES(faces, layer, point) begin_face(s, faces, layer, point);
        SYNC;
        FOR_FACES(faces, layer, point) {
            const int face = face_at(axis, layer, point);
            double heat = HAS(CONDUCTIVITY) ? conducted(s, faces, layer, point) : 0.0;
            if (HAS(VISCOSITY)) heat = spread_vector(s, faces, VISCOSITY, layer, point, heat);
            if (HAS(RESISTIVITY)) heat = spread_vector(s, faces, RESISTIVITY, layer, point, heat);
            FLUX(ENERGY, face) = heat;
            if (has_finer && end == 2 && layer % 8 == 0 && links[layer / 8].scale == FINER) EACH(v, MOVED) FLUX(1 + v, face) = s->scratch->fine_fluxes[layer / 8][v][point];
        }
        SYNC;
        if (end < 2) keep_fine_fluxes(s, faces, end, part);
    }
    return own;
}
