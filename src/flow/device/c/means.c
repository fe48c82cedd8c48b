// What both kinds of faces do to their means and their fluxes.

INLINE int holds_nodes(GLOBAL const Trace* trace) { return trace->shows == SHOWS_NODES || trace->shows == SHOWS_STAYING_NODES; }
INLINE int is_uniform(GLOBAL const Trace* trace) { return !(trace->densities[0] < trace->densities[1]); }

INLINE void note_face(GLOBAL Flux* flux, GLOBAL const Trace* low, GLOBAL const Trace* high, int holds, int has_jump, int has_tracer_jump) {
    flux->holds = holds, flux->notices[0] = low->notice, flux->notices[1] = high->notice;
    flux->has_jump = has_jump, flux->has_tracer_jump = has_tracer_jump;
}

// Sets the gas and the fractions of a face, and after them the densities that the fractions belong to. A mean that is not
// admissible takes the value of its node.
FUNCTION void read_means(const Context* s, GLOBAL const Trace* trace, int is_beside_fv, GLOBAL double* means) {
    if (holds_nodes(trace)) to_means(DIMS - 1, W, trace->values, means);
    FOR(point, POINTS) {
        double u[W + 1], mean[W];
        LOAD(u, trace->values + point, POINTS, W);
        u[W] = u[DENSITY];
        if (holds_nodes(trace)) {
            LOAD(mean, means + point, POINTS, W);
            if (is_tolerable(mean, 0.0)) EACH(v, V) u[v] = mean[v];
            const int has_mass = is_beside_fv || mean[DENSITY] > 0.0;
            u[W] = is_beside_fv ? u[DENSITY] : has_mass ? mean[DENSITY] : u[W];
            EACH(t, TRACERS) u[V + t] = (has_mass ? mean[V + t] : u[V + t]) / u[W];
        }
        STORE(means + point, u, POINTS, W + 1);
    }
    SYNC;
}

FUNCTION int varies(const Context* s, GLOBAL const double* states) {
    int differs = 0;
    FOR(i, V * POINTS) differs |= fabs(states[i] - states[i - i % POINTS]) > 0.0;
    return anywhere(s, differs);
}

// Keeps rounding errors out of uniform gas. A side is absent unless its density is uniform.
FUNCTION void drop_noise(const Context* s, GLOBAL const double* low, GLOBAL const double* high, GLOBAL double* fluxes) {
    if (!low && !high) return;
    double u[V], own[V], noise[V], flux[V];
    FOR(point, POINTS) {
        LOAD(flux, fluxes + point, POINTS, V);
        drop_faint_shear(flux, flux);
        STORE(fluxes + point, flux, POINTS, V);
    }
    SYNC;
    if (low && high) {
        if (varies(s, low)) low = 0;
        if (varies(s, high)) high = 0;
        if (!low == !high) return;
    }
    LOAD(u, low ? low : high, POINTS, V);
    face_flux(u, u, s->numbers.signal_speeds[1], 0.0, own);
    noise_in_flux(u, s->numbers.signal_speeds[1], noise);
    int has_signal = 0;
    FOR(point, POINTS) EACH(v, V) has_signal |= !(fabs(fluxes[v * POINTS + point] - own[v]) < noise[v]);
    if (anywhere(s, has_signal)) return;
    FOR(point, POINTS) STORE(fluxes + point, own, POINTS, V);
    SYNC;
}

#if TRACERS
FUNCTION void balance_face(GLOBAL double* fluxes) {
    FOR(point, POINTS) {
        double own[TRACERS];
        LOAD(own, fluxes + V * POINTS + point, POINTS, TRACERS);
        balance(fluxes[point], own, own);
        STORE(fluxes + V * POINTS + point, own, POINTS, TRACERS);
    }
    SYNC;
}
#endif
