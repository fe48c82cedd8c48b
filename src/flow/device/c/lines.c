// Pads the lines of cells of an element of finite volumes with what lies beyond its sides.

typedef struct {
    // Whether its own cells stand in for the layers, and whether the flux comes from the face.
    int is_bare, is_given, border;
} Beyond;

INLINE GLOBAL double* given_fluxes(const Context* s, int end) { return s->scratch->faces[end]; }
INLINE GLOBAL double* shut_points(const Context* s, int end) { return s->scratch->faces[2 + end]; }

INLINE int is_wall(int border) {
    return border == BORDER_WALL || border == BORDER_SYMMETRIC || border == BORDER_DIODE;
}

INLINE double inverse_capacity(const Context* s, int element, int cell) {
    const double capacity = shape_of(s, element)->capacities[cell];
    return capacity < 2.0 * NO_CAPACITY ? 0.0 : 1.0 / capacity;
}

FUNCTION void read_own_cells(const Context* s, int element) {
    double u[TURNS][W];
    MINE(turn, cell) LOAD(u[turn], row_of(s->now, element) + cell, CELLS, W);
    MINE(turn, cell) store_primitives(s, swizzled(cell), u[turn]);
    SYNC;
}

INLINE int shows_cells(int notice, int for_gas) { return for_gas ? shows_gas(notice) : notice & SHOWS_CELLS; }

// The averages of finer neighbours. Where one shows no cells, the last cell of the element stands in.
FUNCTION void read_fine_layers(const Context* s, int element, int side, int for_gas) {
    FOR(i, LAYERS * POINTS) {
        const int point = i % POINTS, depth = i / POINTS, axis = side / 2;
        const int port = s->elements[element].ports[side] + point % 8 / 4 + point / 32 * 2;
        const Neighbour fine = s->ports[port].neighbour;
        double u[W];
        if (shows_cells(flux_through(s, port)->notices[side % 2], for_gas)) {
            const int first = cell_behind(side ^ 1, point % 4 * 2 + point / 8 % 4 * 16, depth ? 2 : 0) & ~stride_of(axis);
            average_children(u, cells_of(s, s->now, fine.holder, fine.number, axis), first);
        } else {
            LOAD(u, row_of(s->now, element) + cell_behind(side, point, 0), CELLS, W);
        }
        store_primitives(s, padded(axis, point, position_beyond(side % 2, depth)), u);
    }
}

// Sets the layers from the element's own cells. `gravity` is absent unless it pulls along the axis.
FUNCTION void stand_in(const Context* s, int element, int side, GLOBAL const double* gravity) {
    const int axis = side / 2, end = side % 2, border = s->elements[element].borders[side];
    FOR(point, POINTS) {
        double inner[LAYERS * V], ghosts[LAYERS * V], velocities[8], fall = 0.0;
        EACH(i, 8) velocities[i] = gas_at(s, padded(axis, point, i))[(MOMENTUM + axis) * PADDED_LEN];
        const int leaves = end ? leaves_above(velocities) : leaves_below(velocities);
        const int is_shut = is_wall(border) && !(border == BORDER_DIODE && leaves);
        // Nothing pulls across the axis of a cylinder.
        if (gravity && is_wall(border) && !(side == 0 && s->elements[element].is_at_axis)) {
            const double width = 1.0 / (8.0 * s->elements[element].inverse_sizes[axis]);
            double last[2];
            EACH(depth, 2) last[depth] = gravity_in(gravity, cell_behind(side, point, depth), axis);
            fall = fall_at_wall(last, end ? width : -width);
        }
        const double widening = IS_CURVED && side == 1 ? radial_of(s, element)->spreads[7] * 0.125 : 0.0;
        EACH(depth, LAYERS) load_gas(s, inner + depth * V, axis, point, end ? 7 - depth : depth);
        ghost_cells(inner, is_shut, border == BORDER_SYMMETRIC, border == BORDER_DIODE, fall, widening, ghosts);
        EACH(depth, LAYERS) {
            const int ghost = padded(axis, point, position_beyond(end, depth)), image = swizzled(cell_behind(side, point, is_shut ? depth : 0));
            STORE_TURNED(gas_at(s, ghost), ghosts + depth * V, PADDED_LEN, V, axis);
            EACH(t, TRACERS) s->scratch->padded[t][ghost] = s->scratch->padded[t][image];
            debts_of(s)[ghost] = 0.0;
        }
        shut_points(s, end)[point] = is_shut;
    }
}

// Sets the layers beyond a side, and its flux if the face has one.
FUNCTION Beyond read_side(const Context* s, int element, int side, int for_gas, GLOBAL const double* gravity) {
    const int axis = side / 2;
    const Neighbour neighbour = s->ports[s->elements[element].ports[side]].neighbour;
    GLOBAL const Flux* flux = s->fluxes + s->elements[element].fluxes[side];
    Beyond beyond;
    beyond.border = s->elements[element].borders[side];
    beyond.is_given = flux->holds != HOLDS_NOTHING;
    beyond.is_bare = neighbour.holder == NOBODY || (neighbour.scale != FINER && !shows_cells(flux->notices[side % 2], for_gas));
    REPEAT(part, beyond.border == BORDER_MORTAR ? FINE_FACES : beyond.is_given) {
        GLOBAL const double* values = fluxes_for(s, element, side, part, 1, s->scratch->faces[4 + part % 2]);
        FOR(i, W * POINTS) {
            const int point = i % POINTS;
            if (beyond.border != BORDER_MORTAR) given_fluxes(s, side % 2)[i] = values[i];
            else if (point % 8 / 4 + point / 32 * 2 == part) given_fluxes(s, side % 2)[i] = average_of_fine(values + i - point + point % 4 * 2 + point / 8 % 4 * 16, 8);
        }
        if (IS_CURVED) SYNC;
    }
    if (beyond.is_bare) {
        stand_in(s, element, side, gravity);
    } else if (neighbour.scale == FINER) {
        read_fine_layers(s, element, side, for_gas);
    } else {
        read_layers(s, cells_of(s, s->now, neighbour.holder, neighbour.number, axis), cells_of(s, s->now, OWN, element, axis), side ^ 1, neighbour.scale);
    }
    return beyond;
}

FUNCTION void read_sides(const Context* s, int element, int axis, int for_gas, GLOBAL const double* gravity, Beyond* beyond) {
    ROLLED(end, 2) {
        const Beyond found = read_side(s, element, 2 * axis + end, for_gas, gravity);
        if (end) beyond[1] = found;
        else beyond[0] = found;
    }
    SYNC;
}
