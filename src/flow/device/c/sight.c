// Notes what the faces of an element have seen, on one thread.

INLINE void raise_note(const Context* s, int column, int element, double value) {
    if (value > s->notes[(size_t)column * s->rows + element]) note(s, column, element, value);
}

FUNCTION void sight(const Context* s, int element) {
    GLOBAL const Element* own = s->elements + element;
    int seen = 0;
    if (is_solid(s, element)) return;
    EACH(side, SIDES) {
        // An open side shows the average of a line, which differs from its end in any flow.
        const int border = own->borders[side], counts = border != BORDER_OPEN;
        REPEAT(part, border == BORDER_MORTAR ? FINE_FACES : 1) {
            GLOBAL const Flux* flux = part ? flux_through(s, own->ports[side] + part) : s->fluxes + own->fluxes[side];
            seen |= (counts && flux->has_jump) * JUMP | (flux->holds == HOLDS_MEANS_BESIDE_FV) * BESIDE_FV;
            seen |= (counts && flux->has_tracer_jump) * TRACER_JUMP;
            seen |= (flux->notices[0] | flux->notices[1]) & LIMITS_TRACERS ? LIMITED_TRACERS : 0;
        }
        if (s->numbers.begins == 0 && own->has_signals >> side & 1) {
            GLOBAL const double* signals = s->traces[own->ports[side] + 1].signals;
            raise_note(s, RATE, element, signals[0] * (s->standings[element].route == ROUTE_FV ? s->numbers.fv_rate_share : 1.0));
            raise_note(s, SPEED, element, signals[1]), raise_note(s, PRESSURE, element, signals[2]);
        }
    }
    s->standings[element].seen = seen;
    if (seen & JUMP) s->marks[element] |= MARKS_JUMP;
}

KERNEL_EACH(look_at_faces, sight)
