// What an element shows on its sides as a stage begins.

// For all ports of an element. Only plain sides can show nodes.
FUNCTION void note_sides(const Context* s, int element, int shows, int notice, const double* densities) {
    FOR(side, SIDES) {
        const int border = s->elements[element].borders[side];
        const int own = border == BORDER_PLAIN || shows == SHOWS_LAYERS ? shows : SHOWS_MEANS;
        REPEAT(port, border == BORDER_MORTAR ? FINE_FACES : 1 + has_ghost(border)) {
            // Only the plain flux through a diode has a known sign.
            set_notes(s->traces + s->elements[element].ports[side] + port, own, notice, densities, border == BORDER_DIODE);
        }
    }
}

// Sets the face nodes of the plain sides. Gives whether all nodes and face nodes are admissible.
FUNCTION int show_nodes(const Context* s, int element, NEAR const double* nodes) {
    int is_bad = 0;
    MINE(turn, node) {
        double u[V];
        GET(u, nodes, node, V);
        is_bad |= !is_allowed(u);
    }
    FOR(line, DIMS * POINTS) {
        const int axis = line / POINTS, point = line % POINTS;
        double ends[2][W], x[8], y[2];
        EACH(v, W) {
            EACH(i, 8) x[i] = IN(nodes, v, cell_in_layer(axis, point, i));
            node_ends(x, y);
            ends[0][v] = y[0], ends[1][v] = y[1];
        }
        EACH(end, 2) {
            is_bad |= !is_allowed(ends[end]);
            if (s->elements[element].borders[2 * axis + end] != BORDER_PLAIN) continue;
            GLOBAL double* values = s->traces[s->elements[element].ports[2 * axis + end]].values;
            STORE_TURNED(values + point, ends[end], POINTS, W, axis);
        }
    }
    return !anywhere(s, is_bad);
}

// Turns the solution at a point of a side into what a trace shows there. The `cell` behind it stands in if need be.
INLINE void make_showable(double* u, const double* cell) {
#if TRACERS
    EACH(t, TRACERS) u[V + t] = shown_fraction(u[V + t], u[DENSITY], cell[V + t], cell[DENSITY]);
#endif
    if (!is_tolerable(u, 0.0)) EACH(v, V) u[v] = cell[v];
}

FUNCTION void show_fine_faces(const Context* s, int element, int side, GLOBAL const double* row) {
    GLOBAL double* fine = s->scratch->rows[0];
    const int axis = side / 2, size = FINE_FACES * POINTS;
    double x[8], y[16];
    FOR(line, W * POINTS) {
        LOAD(x, row + line_start(axis, line), stride_of(axis), 8);
        mean_ends(x, y);
        fine[line / POINTS * size + line % 8 + line % POINTS / 8 * 16] = side % 2 ? y[1] : y[0];
    }
    SYNC;
    REPEAT(pass, DIMS - 1) {
        const int lines = pass ? 16 : POINTS / 8, stride = pass ? 16 : 1;
        FOR(line, W * lines) {
            GLOBAL double* first = fine + line / lines * size + line % lines * (pass ? 1 : 16);
            LOAD(x, first, stride, 8);
            halve(x, y);
            STORE(first, y, stride, 16);
        }
        SYNC;
    }
    FOR(i, size) {
        const int a = i % 16, b = i / 16;
        GLOBAL Trace* trace = s->traces + s->elements[element].ports[side] + a / 8 + b / 8 * 2;
        double u[W], cell[W];
        LOAD(u, fine + i, size, W);
        LOAD(cell, row + cell_behind(side, a / 2 + b / 2 * 8, 0), CELLS, W);
        make_showable(u, cell);
        STORE_TURNED(trace->values + a % 8 + b % 8 * 8, u, POINTS, W, axis);
    }
    SYNC;
}

// A wall mirrors the face means, and an open side shows the average of each line of cells.
FUNCTION void show_boundary(const Context* s, int element, int side, GLOBAL const double* row) {
    const int axis = side / 2, border = s->elements[element].borders[side];
    GLOBAL Trace* trace = s->traces + s->elements[element].ports[side];
    FOR(point, POINTS) {
        double u[W], cell[W], behind[W], ghost[W], x[8], y[2];
        EACH(v, W) {
            LOAD(x, row + turned(v, axis) * CELLS + line_start(axis, point), stride_of(axis), 8);
            mean_ends(x, y);
            u[v] = side % 2 ? y[1] : y[0], cell[v] = side % 2 ? x[7] : x[0], behind[v] = line_average(x);
        }
        make_showable(u, cell);
        const int lets_in = border == BORDER_OPEN || border == BORDER_DRIVEN || border == BORDER_DIODE;
        int is_shut = !lets_in;
        if (border == BORDER_DIODE) {
            double low[V], high[V];
            EACH(v, V) low[v] = side % 2 ? u[v] : behind[v], high[v] = side % 2 ? behind[v] : u[v];
            face_flux(low, high, s->numbers.signal_speeds[1], 0.0, ghost);
            is_shut = !((side % 2 ? ghost[DENSITY] : -ghost[DENSITY]) > 0.0);
        }
        mirror(u, behind, border == BORDER_SYMMETRIC, border == BORDER_DIODE, ghost);
        EACH(v, V) ghost[v] = is_shut ? ghost[v] : behind[v];
        EACH(t, TRACERS) ghost[V + t] = lets_in ? behind[V + t] / behind[DENSITY] : u[V + t];
        STORE(trace[0].values + point, u, POINTS, W);
        STORE(trace[1].values + point, ghost, POINTS, W);
    }
}

// Shows all sides of order 8 from the cell means. Gives whether its polynomial is admissible.
// They are in the tile, which is left with the nodes, and in the `row`. In rings that is set to the plain means.
FUNCTION int show_cells(const Context* s, int element, GLOBAL double* row) {
    if (IS_CURVED) reweigh_tile(ROW(s), radial_of(s, element)->to_plain, 0), store_tile(row, ROW(s));
    transform_tile(RECONSTRUCT, 0.0, DIMS, W, ROW(s), 0);
    if (!show_nodes(s, element, ROW(s))) return 0;
    REPEAT(side, s->elements[element].is_plain ? 0 : SIDES) {
        const int border = s->elements[element].borders[side];
        if (border == BORDER_MORTAR) show_fine_faces(s, element, side, row);
        else if (border != BORDER_PLAIN) show_boundary(s, element, side, row);
    }
    return 1;
}
