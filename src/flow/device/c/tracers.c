// Limited tracers, which the fluxes of mass between the cells carry.
#if TRACERS

// What the fluxes at its two interfaces leave in a cell.
INLINE double gain_of(const Context* s, int element, int axis, int cell, GLOBAL const double* fluxes, double scale) {
    const int face = position_of(cell, axis) * POINTS + point_of(cell, axis);
    if (!has_shape(s, element)) return scale * (fluxes[face] - fluxes[face + POINTS]);
    GLOBAL const double* areas = shape_of(s, element)->areas[axis] + 2 * POINTS + face;
    return scale * inverse_capacity(s, element, cell) * (areas[0] * fluxes[face] - areas[POINTS] * fluxes[face + POINTS]);
}

// Moves the tracers of a row along an axis, with the fluxes of mass in the scratch.
FUNCTION void carry_tracers(const Context* s, int element, int axis, const Beyond* beyond, double scale, GLOBAL double* row) {
    FOR(i, 9 * POINTS) {
        const int point = i % POINTS, face = i / POINTS;
        const double mass_flux = s->scratch->line_fluxes[0][i];
        double capacities[2], q[V], line[2 * LAYERS], ends[2], fluxes[TRACERS];
        if ((face == 0 && beyond[0].is_given) || (face == 8 && beyond[1].is_given)) {
            LOAD(fluxes, given_fluxes(s, face / 8) + V * POINTS + point, POINTS, TRACERS);
        } else {
            EACH(side, 2) {
                load_gas(s, q, axis, point, face - 1 + side);
                capacities[side] = capacity(q);
            }
            REPEAT(t, TRACERS) {
                EACH(k, 2 * LAYERS) line[k] = s->scratch->padded[t][padded(axis, point, face - LAYERS + k)];
                fluxes[t] = carried(mass_flux, line, capacities, ends);
            }
            balance(mass_flux, fluxes, fluxes);
        }
        EACH(t, TRACERS) s->scratch->line_fluxes[1 + t][i] = fluxes[t];
    }
    SYNC;
    FOR(i, TRACERS * CELLS) row[V * CELLS + i] += gain_of(s, element, axis, i % CELLS, s->scratch->line_fluxes[1 + i / CELLS], scale);
    SYNC;
}

INLINE int has_limited_tracers(const Context* s, int number) {
    const Standing standing = standing_of(s, element_at(s, number));
    return standing.route != ROUTE_FV && standing.limits_tracers;
}

// Does the Euler step of the tracers again, where order 8 has done that of the gas.
FUNCTION void step_limited_tracers(const Context* s, int number) {
    const int element = element_at(s, number);
    GLOBAL double* row = s->scratch->change;
    GLOBAL double* mass_fluxes = s->scratch->line_fluxes[0];
    if (RESPONDS) {
        copy_values(s->scratch->nodes, row_of(s->now, element), W * CELLS);
        if (IS_CURVED) reweigh(s->scratch->nodes, radial_of(s, element)->to_plain, W);
        to_nodes(DIMS, W, s->scratch->nodes, s->scratch->nodes);
    }
    force_cells(s, element, gravity_in_cells(s, s->earlier_forcings + element), s->scratch->nodes, row);
    read_own_cells(s, element);
    REPEAT(axis, DIMS) {
        const double scale = s->numbers.euler_step * 8.0 * s->elements[element].inverse_sizes[axis];
        Beyond beyond[2];
        read_sides(s, element, axis, 0, 0, beyond);
        FOR(point, POINTS) {
            double momenta[8], fluxes[9];
            EACH(i, 8) momenta[i] = gas_at(s, padded(axis, point, i))[0] * gas_at(s, padded(axis, point, i))[(MOMENTUM + axis) * PADDED_LEN];
            mean_edges(momenta, fluxes);
            EACH(end, 2) fluxes[8 * end] = given_fluxes(s, end)[point];
            STORE(mass_fluxes + point, fluxes, POINTS, 9);
        }
        SYNC;
        FOR(cell, CELLS) row[cell] += gain_of(s, element, axis, cell, mass_fluxes, scale);
        carry_tracers(s, element, axis, beyond, scale, row);
    }
    follow_gas(row, row_of(s->next, element), capacities_of(s, element), row + V * CELLS);
    copy_values(row_of(s->next, element) + V * CELLS, row + V * CELLS, TRACERS * CELLS);
}

KERNEL_WHERE(finish_tracers, has_limited_tracers, step_limited_tracers)
#endif
