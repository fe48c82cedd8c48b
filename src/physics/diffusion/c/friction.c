// Diffusion among the parcels along a wall; see `band.rs`.

enum { STUCK, SLIP, OPEN };
// A parcel has three velocities, pressure over density, the density, the viscosity and the conductivity, and then its slopes.
enum { TEMPERATURE = 3, MASS, VISCOUS, CONDUCTING, SLOPES = 8 };
#define BAND_INVERSE(axis) OF_COEFFICIENT(BAND_INVERSE, axis)

INLINE GLOBAL double* parcel_of(const Context* s, int parcel) { return s->of_bands + 20 * (size_t)parcel; }
// Its flux, its work, and its area over its distance times the fastest coefficient.
INLINE GLOBAL double* found_at(const Context* s, int patch) { return s->of_bands + s->numbers.patches_at + 6 * (size_t)patch; }
// The friction and the heat of a wall take part in the stages as cells do.
INLINE GLOBAL double* loads_of(const Context* s, int wall) { return s->of_bands + s->numbers.loads_at + 12 * (size_t)wall; }

INLINE double fastest_of(double viscosity, double conductivity) { return greater(FASTEST_0 * viscosity, FASTEST_1 * conductivity); }
INLINE double dot3(const double* a, const double* b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

// Sets the gradient of a parcel, and its values at an offset.
INLINE void read_parcel(const Context* s, int parcel, GLOBAL const float* offset, double* gradient, double* there) {
    GLOBAL const double* own = parcel_of(s, parcel);
    EACH(v, 4) there[v] = RISE(own + SLOPES + v, 4, offset) + own[v];
    EACH(i, 12) gradient[i] = own[SLOPES + i] * BAND_INVERSE(i / 4);
}

INLINE void cross_face(const Context* s, int row, GLOBAL const Patch* face, double* found) {
    GLOBAL const double *low = parcel_of(s, face->parcels[0]), *high = parcel_of(s, face->parcels[1]);
    const int axis = face->side % 3;
    const double closeness = BAND_INVERSE(axis) / greater((double)(face->offsets[0][axis] - face->offsets[1][axis]), NEAREST);
    double ends[2][4], gradients[2][12], fields[8], normal[3];
    EACH(end, 2) read_parcel(s, face->parcels[end], face->offsets[end], gradients[end], ends[end]);
    EACH(v, 8) fields[v] = v < 3 ? between(0.5 * (ends[0][v % 3] + ends[1][v % 3]), low[v], high[v]) : 0.5 * (low[v] + high[v]);
    EACH(other, 3) normal[other] = other == axis;
    EACH(i, 12) gradients[0][i] = 0.5 * (gradients[0][i] + gradients[1][i]) + normal[i / 4] * closeness * (ends[1][i % 4] - ends[0][i % 4]);
    band_flux(fields, gradients[0], normal, (inner_radius(s, row) + s->parcels[face->parcels[0]].middle + face->offsets[0][0]) / BAND_INVERSE_0, found);
    found[TEMPERATURE] += dot3(found, fields);
    found[4] = 0.0, found[5] = face->area * closeness * fastest_of(fields[VISCOUS], fields[CONDUCTING]);
}

INLINE void touch_wall(const Context* s, GLOBAL const Patch* patch, double* found) {
    const Contact contact = s->contacts[patch->number];
    double there[4], gradient[12], fields[8];
    read_parcel(s, patch->parcels[0], patch->offsets[0], gradient, there);
    LOAD(fields, parcel_of(s, patch->parcels[0]), 1, 8);
    EACH(v, 3) fields[v] = contact.grip == STUCK ? contact.held[v] : contact.grip == SLIP ? there[v] - dot3(there, contact.normal) * contact.normal[v] : there[v];
    EACH(v, 4) {
        const double along[3] = {gradient[v], gradient[4 + v], gradient[8 + v]}, wanted = v == TEMPERATURE ? contact.held[v] : fields[v];
        const int is_held = v == TEMPERATURE ? contact.has_temperature : contact.grip != OPEN;
        const double steeper = is_held ? contact.closeness * (wanted - there[v]) : -dot3(contact.normal, along);
        EACH(axis, 3) gradient[4 * axis + v] += steeper * contact.normal[axis];
    }
    band_flux(fields, gradient, contact.normal, contact.radius, found);
    const double push = dot3(found, contact.normal);
    if (contact.grip == SLIP) EACH(axis, 3) found[axis] = push * contact.normal[axis];
    if (!contact.has_temperature) found[TEMPERATURE] = 0.0;
    found[4] = contact.grip == SLIP ? 0.0 : dot3(found, fields);
    found[5] = patch->area * contact.closeness * fastest_of(fields[VISCOUS], fields[CONDUCTING]);
    GLOBAL double* loads = loads_of(s, patch->impulse);
    if (patch->kind == WALL && patch->impulse >= 0) EACH(v, 4) mix_stage(s, -found[v], loads + v, loads + 4 + v, loads + 8 + v);
}

// Gives a cell its share of the gains of its parcel, with the hoop stress. Gives the stiffness.
INLINE double take_share(const Context* s, int row, Member target) {
    GLOBAL const Parcel* parcel = s->parcels + target.parcel;
    GLOBAL const double* fields = parcel_of(s, target.parcel);
    double gains[4] = {0.0, 0.0, 0.0, 0.0}, contacts = 0.0, hoop[2] = {0.0, 0.0}, gradient[12], squares = 0.0;
    THROUGH(touch, parcel->touches) {
        GLOBAL const double* found = found_at(s, s->touches[touch] / 2);
        const double area = (s->touches[touch] % 2 ? -1.0 : 1.0) * s->patches[s->touches[touch] / 2].area;
        EACH(v, 4) gains[v] += area * found[v];
        gains[TEMPERATURE] += area * found[4], contacts += found[5];
    }
    if (IS_CURVED) {
        const double radius = (inner_radius(s, row) + parcel->middle) / BAND_INVERSE_0;
        EACH(i, 12) gradient[i] = fields[SLOPES + i] * BAND_INVERSE(i / 4);
        hoop[0] = fields[VISCOUS] * (2.0 * fields[0] / radius - 2.0 / 3.0 * band_expansion(gradient, fields[0], radius)) / radius;
        hoop[1] = fields[VISCOUS] * (4.0 / 3.0 / radius) / radius;
    }
    const double thin = 1.0 / fields[MASS], share = shown_of(s, row)[target.cell] * thin;
    EACH(v, DIMS + 1) IN(s->tile, v, target.cell) += share * parcel->inverse_volume * gains[v == DIMS ? TEMPERATURE : v];
    IN(s->tile, 0, target.cell) -= share * hoop[0];
    EACH(axis, 3) squares += BAND_INVERSE(axis) * BAND_INVERSE(axis);
    return (greater(contacts * parcel->inverse_volume, 2.0 * (1.0 + LEEWAY) * squares * fastest_of(fields[VISCOUS], fields[CONDUCTING])) + hoop[1]) * thin;
}

// Adds to the rates in the tile. Gives the stiffness.
FUNCTION double add_band(const Context* s, int row) {
    GLOBAL const Band* band = s->bands + s->places[row].band;
    double stiffness = 0.0;
    FOR_ALL(parcel, band->roots) {
        double means[FIELDS];
        SET_MEANS(means, FIELDS, s->parcels + parcel, s->shown)
        const double fields[8] = {
            means[1], means[2], DIMS == 3 ? means[3] : 0.0, means[1 + DIMS], means[0], COEFFICIENT(means, 1, VISCOSITY), COEFFICIENT(means, 1, CONDUCTIVITY), 0.0};
        STORE(parcel_of(s, parcel), fields, 1, 8);
    }
    SYNC;
    FOR_ALL(parcel, band->sloped) EACH(i, 12) {
        double slope = 0.0;
        THROUGH(other, s->parcels[parcel].neighbours) {
            slope += (double)s->nearby[other].shares[i / 4] * (parcel_of(s, s->nearby[other].parcel)[i % 4] - parcel_of(s, parcel)[i % 4]);
        }
        parcel_of(s, parcel)[SLOPES + i] = slope;
    }
    SYNC;
    FOR_ALL(number, band->patches) {
        double found[6];
        if (s->patches[number].kind < OUTER) cross_face(s, row, s->patches + number, found);
        else touch_wall(s, s->patches + number, found);
        STORE(found_at(s, number), found, 1, 6);
    }
    SYNC;
    FOR_ALL(target, band->targets) stiffness = greater(stiffness, take_share(s, row, s->members[target]));
    return most(s, stiffness);
}
