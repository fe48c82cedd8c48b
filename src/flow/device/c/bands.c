// What the bands along walls add to the stage that finishes, and the loads on those walls.

typedef struct {
    // The conserved variables, and the primitive ones with the fractions.
    double means[W], q[W], slopes[DIMS * W];
    double debt, softness, smoothness, resistance;
} Gas;

// Of a face: the turned flux of the gas, and the fractions that it carries. Of a wall: its pressure, and its skew.
typedef struct {
    double values[W];
} Passage;

// Some walls of one body that follow each other in an element.
typedef struct {
    double body, first, count;
} Run;

MUST_HOLD(the_work_has_room, sizeof(Gas) == 8 * GAS_LEN)

#include "band.h"
// `given` has for each of the touching patches its kind, the values of its two keys, and the gas of `boundary.state`.
#define ARRAYS(X) \
    BAND_ARRAYS(X) X(const double, now) X(Gas, gas) X(Passage, passages) X(const double, given) X(double, from_walls)
#include "kernel.h"

FUNCTION void read_gas(const Context* s, int number) {
    GLOBAL Gas* gas = s->gas + number;
    double u[W], q[V];
    SET_MEANS(u, W, s->parcels + number, s->now)
    acting_primitives(u, q);
    EACH(v, W) gas->means[v] = u[v], gas->q[v] = v < V ? q[v] : u[v] / u[DENSITY];
    gas->debt = debt_of_parcel(u);
}

// The shares of its slopes with which the faces of a parcel stay near the range of its neighbours.
INLINE void set_bounded_shares(const Context* s, GLOBAL const Parcel* parcel, const double* q, const double* slopes, double* shares) {
    double room[2][W], used[2][W];
    EACH(v, W) room[0][v] = room[1][v] = used[0][v] = used[1][v] = 0.0;
    THROUGH(i, parcel->neighbours) EACH(v, W) {
        const double other = s->gas[s->nearby[i].parcel].q[v];
        room[0][v] = greater(q[v] - other, room[0][v]), room[1][v] = greater(other - q[v], room[1][v]);
    }
    THROUGH(i, parcel->reaches) EACH(v, W) {
        const double rise = RISE(slopes + v, W, s->nearby[i].offset);
        used[0][v] = greater(-rise, used[0][v]), used[1][v] = greater(rise, used[1][v]);
    }
    EACH(v, W) EACH(end, 2) shares[v] = lesser((room[end][v] + (v < V ? 0.0 : DYE_SLACK)) / used[end][v], shares[v]);
}

FUNCTION void fit_gas(const Context* s, int number) {
    GLOBAL const Parcel* parcel = s->parcels + number;
    GLOBAL Gas* gas = s->gas + number;
    double q[W], slopes[DIMS * W], of_gas[DIMS * V], misfits[2 * V], shares[W], extent[3], found[2], common = 1.0;
    EACH(v, W) q[v] = gas->q[v], shares[v] = 1.0;
    EACH(i, DIMS * W) slopes[i] = 0.0;
    EACH(i, 2 * V) misfits[i] = 0.0;
    THROUGH(i, parcel->neighbours) EACH(axis, DIMS) EACH(v, W) {
        slopes[axis * W + v] += (double)s->nearby[i].shares[axis] * (s->gas[s->nearby[i].parcel].q[v] - q[v]);
    }
    THROUGH(i, parcel->neighbours) EACH(v, V) {
        const double step = s->gas[s->nearby[i].parcel].q[v] - q[v], missed = step - RISE(slopes + v, W, s->nearby[i].offset);
        misfits[v] += step * step, misfits[V + v] += missed * missed;
    }
    judge_parcel(q, misfits, parcel->is_narrow, parcel->is_levered, found);
    if (TRACERS || found[0] < 1.0) set_bounded_shares(s, parcel, q, slopes, shares);
    if (!(found[0] < 1.0)) EACH(v, V) shares[v] = 1.0;
    EACH(axis, DIMS) LOAD(of_gas + axis * V, slopes + axis * W, 1, V);
    LOAD(extent, parcel->extent, 1, 3);
    gas->softness = limit_slopes(q, extent, found[0], shares, of_gas, of_gas);
    gas->smoothness = found[0], gas->resistance = found[1];
    // All tracers share one limiter, which keeps their sums.
    EACH(t, TRACERS) common = lesser(shares[V + t], common);
    EACH(axis, DIMS) EACH(v, W) gas->slopes[axis * W + v] = v < V ? of_gas[axis * V + v] : slopes[axis * W + v] * common;
}

// The gas and the fractions on one side of a patch, turned to an axis.
INLINE void gas_at(const Context* s, GLOBAL const Patch* patch, int side, int axis, double* q) {
    GLOBAL const Gas* gas = s->gas + patch->parcels[side];
    double slopes[DIMS * V], bend[6];
    EACH(v, W) q[v] = RISE(gas->slopes + turned(v, axis), W, patch->offsets[side]) + gas->q[turned(v, axis)];
    if (!patch->has_bends) return;
    EACH(along, DIMS) LOAD(slopes + along * V, gas->slopes + along * W, 1, V);
    LOAD(bend, patch->bends[side], 1, 6);
    q[ENERGY] = bent_pressure(q[ENERGY], bend, slopes, gas->smoothness, gas->q[DENSITY]);
}

FUNCTION void meet_wall(const Context* s, GLOBAL const Patch* patch, GLOBAL double* found) {
    GLOBAL const Gas* gas = s->gas + patch->parcels[0];
    double q[W], approach = 0.0;
    gas_at(s, patch, 0, 0, q);
    EACH(axis, DIMS) {
        approach += patch->normal[axis] * q[MOMENTUM + axis] + RISE(gas->slopes + MOMENTUM + axis, W, patch->curl[axis]);
        found[1 + axis] = RISE(gas->slopes + ENERGY, W, patch->curl[axis]);
    }
    found[0] = wall_pressure(q[DENSITY], q[ENERGY], approach, lesser(patch->resistance, gas->resistance));
    if (patch->impulse >= 0) EACH(i, 1 + DIMS) s->impulses[8 * (size_t)patch->impulse + i] += s->numbers.lasting * found[i];
}

FUNCTION void cross_face(const Context* s, GLOBAL const Patch* patch, GLOBAL double* found) {
    GLOBAL const Gas* low = s->gas + patch->parcels[0];
    GLOBAL const Gas* high = s->gas + patch->parcels[1];
    const int is_outer = patch->kind == OUTER, axis = is_outer ? patch->side / 2 : patch->side, is_high = patch->side % 2;
    double left[W], right[W], flux[V], debts[2] = {low->debt, high->debt};
    gas_at(s, patch, 0, axis, left), gas_at(s, patch, 1, axis, right);
    if (is_outer) {
        double given[3 + W], behind[W];
        LOAD(given, s->given + (size_t)patch->number * (3 + W), 1, 3 + W);
        LOAD_TURNED(behind, low->q, 1, W, axis);
        if (is_high) gas_beyond(given, 1.0, left, behind, right), debts[1] = 0.0;
        else gas_beyond(given, -1.0, right, behind, left), debts[0] = 0.0;
    } else {
        const double resistances[2] = {low->resistance, high->resistance};
        ease(left, right, resistances, left, right);
    }
    soft_flux(left, right, greater(low->softness, high->softness), flux);
    const int from_low = flux[DENSITY] > 0.0;
    flux[ENERGY] -= flux[DENSITY] * (from_low ? debts[0] : debts[1]);
    EACH(v, W) found[v] = v < V ? flux[v] : from_low ? left[v] : right[v];
}

// Sets what the Euler step adds to a cell. Its own pressure acts on all the area that the faces of its parcel lack.
FUNCTION void change_cell(const Context* s, int row, GLOBAL const Member* target, GLOBAL double* change) {
    GLOBAL const Parcel* parcel = s->parcels + target->parcel;
    GLOBAL const Gas* gas = s->gas + target->parcel;
    double gains[W], moved[DIMS];
    EACH(v, W) gains[v] = 0.0;
    EACH(axis, DIMS) moved[axis] = 0.0;
    THROUGH(i, parcel->touches) {
        GLOBAL const Patch* patch = s->patches + s->touches[i] / 2;
        GLOBAL const double* found = s->passages[s->touches[i] / 2].values;
        const int side = s->touches[i] % 2, axis = patch->kind == OUTER ? patch->side / 2 : patch->side;
        if (patch->kind == WALL) {
            EACH(along, DIMS) gains[MOMENTUM + along] -= patch->area * ((found[0] - gas->q[ENERGY]) * patch->normal[along] + found[1 + along]);
        } else if (patch->kind != LONE_FACE) {
            const double area = (patch->kind == OUTER ? patch->side % 2 : !side) ? -patch->area : patch->area;
            EACH(v, V) gains[v] += area * (v == MOMENTUM + axis ? found[MOMENTUM] - gas->q[ENERGY] : found[turned(v, axis)]);
            EACH(t, TRACERS) gains[V + t] += found[DENSITY] * area * found[V + t];
            EACH(along, DIMS) moved[along] -= area * found[DENSITY] * (double)patch->offsets[side][along];
        }
    }
    GLOBAL const double* cell = s->now + (size_t)row * (W * CELLS) + target->cell;
    EACH(v, W) change[v * CELLS + target->cell] = (gas->means[v] - cell[v * CELLS]) + s->numbers.step * parcel->inverse_volume * gains[v];
    EACH(axis, DIMS) change[(W + axis) * CELLS + target->cell] = moved[axis] * s->numbers.widths[axis] * parcel->inverse_volume;
}

FUNCTION void visit_band(const Context* s, int number) {
    GLOBAL const Band* band = s->bands + number;
    GLOBAL double* change = s->from_walls + (size_t)number * ((W + DIMS) * CELLS);
    FOR(i, (W + DIMS) * CELLS) change[i] = 0.0;
    FOR_ALL(parcel, band->roots) read_gas(s, parcel);
    SYNC;
    FOR_ALL(parcel, band->sloped) fit_gas(s, parcel);
    SYNC;
    FOR_ALL(patch, band->patches) {
        if (s->patches[patch].kind == WALL) meet_wall(s, s->patches + patch, s->passages[patch].values);
        else if (s->patches[patch].kind != LONE_FACE) cross_face(s, s->patches + patch, s->passages[patch].values);
    }
    SYNC;
    FOR_ALL(target, band->targets) change_cell(s, band->row, s->members + target, change);
}

KERNEL_OF(visit_bands, visit_band)

// `given` has the runs, and after them each wall: its area, its normal, its arm, and the pressure around its body. Each
// body has LOAD_COLUMNS, which have a row for each run.
FUNCTION void sum_run(const Context* s, int number) {
    const Run run = ((GLOBAL const Run*)s->given)[number];
    double sums[LOAD_COLUMNS], wall[8], load[8], parts[LOAD_COLUMNS];
    EACH(i, LOAD_COLUMNS) sums[i] = 0.0;
    for (size_t i = run.first; i < run.first + run.count; i++) {
        LOAD(wall, s->given + 3 * (size_t)s->numbers.runs + 8 * i, 1, 8);
        LOAD(load, s->impulses + 8 * i, 1, 8);
        load_columns(wall, load, s->numbers.step, parts);
        EACH(k, LOAD_COLUMNS) sums[k] += parts[k];
    }
    REPEAT(body, BODIES) EACH(k, LOAD_COLUMNS) s->from_walls[(size_t)(body * LOAD_COLUMNS + k) * s->numbers.runs + number] = body == run.body ? sums[k] : 0.0;
}

KERNEL_EACH(sum_loads, sum_run)
