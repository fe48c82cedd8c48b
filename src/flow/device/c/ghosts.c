// The ghosts beyond fixed sides, inlets, outlets and sides of two kinds.

INLINE void into_fractions(double* u) { EACH(t, TRACERS) u[V + t] /= u[DENSITY]; }

// Takes the densities of a face into a range.
FUNCTION void widen(const Context* s, GLOBAL const double* densities, double* range) {
    double own[2];
    find_range(s, densities, POINTS, own);
    range[0] = lesser(range[0], own[0]), range[1] = greater(range[1], own[1]);
}

// Takes the turned gas of a ghost into the highest `signals` of this thread.
INLINE void add_signals(const Context* s, int element, int axis, const double* u, double* signals) {
    double sizes[3], found[3];
    EACH(other, 3) sizes[other] = s->elements[element].inverse_sizes[turned(MOMENTUM + other, axis) - MOMENTUM];
    signals_of_ghost(u, sizes, found);
    EACH(kind, 3) signals[kind] = greater(found[kind], signals[kind]);
}

INLINE void note_signals(const Context* s, const double* signals, GLOBAL Trace* ghost) {
    EACH(kind, 3) {
        const double highest = s->numbers.begins == 0 ? most(s, signals[kind]) : 0.0;
        if (THREAD == 0) ghost->signals[kind] = highest;
    }
}

FUNCTION void fix_ghost(const Context* s, int number) {
    GLOBAL const FixedSide* side = s->fixed + number;
    GLOBAL Trace* own = s->traces + side->port;
    const int is_fv = own->shows == SHOWS_LAYERS;
    double densities[2] = {is_fv ? LARGEST : own->densities[0], is_fv ? 0.0 : own->densities[1]}, u[W], signals[3] = {0.0, 0.0, 0.0};
    widen(s, side->means, densities);
    FOR(point, POINTS) {
        LOAD(u, side->means + point, POINTS, W);
        add_signals(s, side->side / SIDES, side->side % SIDES / 2, u, signals);
        into_fractions(u);
        STORE(own[1].values + point, u, POINTS, W);
    }
    note_signals(s, signals, own + 1);
    if (THREAD == 0) set_notes(own + 1, SHOWS_MEANS, is_fv ? SHOWS_CELLS : 0, densities, 0);
}

KERNEL_OF(fixed_sides, fix_ghost)

#if HAS_DRIVEN_SIDES
// Each kind has a whole face of its own. Finite volumes show their last cells there.
FUNCTION void drive_ghosts(const Context* s, int number) {
    GLOBAL const DrivenSide* side = s->driven + number;
    GLOBAL Trace* own = s->traces + side->port;
    const int is_fv = s->standings[side->element].route == ROUTE_FV;
    if (is_solid(s, side->element)) return;
    double densities[2] = {is_fv ? LARGEST : own->densities[0], is_fv ? 0.0 : own->densities[1]}, signals[3] = {0.0, 0.0, 0.0};
    FOR(point, POINTS) {
        double at_face[W], behind[W], given[3 + W], ghost[W];
        if (is_fv) {
            LOAD_TURNED(at_face, row_of(s->shown, side->element) + cell_behind(side->side, point, 0), CELLS, W, side->side / 2);
            edge_cell(at_face, at_face);
            into_fractions(at_face);
            STORE(own->values + point, at_face, POINTS, W);
        }
        LOAD(at_face, own->values + point, POINTS, W);
        LOAD(behind, own[!is_fv].values + point, POINTS, W);
        REPEAT(part, side->parts) {
            LOAD(given, side->given[part][point], 1, 3 + W);
            ghost_beyond(given, side->side % 2 ? 1.0 : -1.0, at_face, behind, ghost);
            add_signals(s, side->element, side->side / 2, ghost, signals);
            into_fractions(ghost);
            STORE(own[1 + part].values + point, ghost, POINTS, W);
        }
    }
    SYNC;
    note_signals(s, signals, own + 1);
    for (int port = !is_fv; port <= side->parts; port++) {
        widen(s, own[port].values, densities);
        if (THREAD == 0) set_notes(own + port, SHOWS_MEANS, 0, densities, is_fv);
    }
}

KERNEL_OF(driven_sides, drive_ghosts)

// Leaves in the first face of a side of two kinds the flux of both.
FUNCTION void mix_fluxes(const Context* s, int number) {
    GLOBAL const DrivenSide* side = s->driven + number;
    if (side->parts < 2 || is_solid(s, side->element)) return;
    GLOBAL Flux* first = s->fluxes + side->flux;
    GLOBAL const Flux* second = first - 1;
    int uses_first = 0, uses_second = 0;
    FOR(i, W * POINTS) {
        const double share = side->shares[i % POINTS];
        first->values[i] = share * first->values[i] + (1.0 - share) * second->values[i];
        uses_first |= share != 0.0, uses_second |= share != 1.0;
    }
    uses_first = anywhere(s, uses_first), uses_second = anywhere(s, uses_second);
    if (THREAD > 0) return;
    // The flux itself jumps where the kinds meet.
    if (uses_first) first->has_jump |= uses_second;
    else first->has_jump = second->has_jump, first->has_tracer_jump = second->has_tracer_jump;
}

KERNEL_OF(sides_of_two_kinds, mix_fluxes)
#endif
