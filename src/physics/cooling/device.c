// Cools and heats each cell by itself; see `curve.rs` and `formulas.rs`.

#define ARRAYS(X) X(const Interval, intervals) X(const int, binned) X(double, energies) X(const double, samples) X(double, slopes)
#include "kernel.h"

INLINE int interval_of(const Context* s, double temperature) {
    const int bin = (int)(to_bits(temperature) >> BIN_SHIFT) - (int)(to_bits(s->intervals[0].low) >> BIN_SHIFT);
    int index = s->binned[min(max(bin, 0), BINS - 1)];
    while (index + 1 < INTERVALS && s->intervals[index + 1].low < temperature) index++;
    return index;
}

NOINLINE double wide_speed(Interval interval, double ratio) { return interval.speed * exp_of(interval.power * log_of(ratio)); }

NOINLINE double wide_way(Interval interval, double ratio) {
    return interval.power == 0.0 ? -log_of(ratio) : -expm1_of(interval.power * log_of(ratio)) / interval.power;
}

INLINE void speed_and_way(Interval interval, double temperature, double* found) {
    const double ratio = interval.low / temperature;
    if (interval.narrow) narrow_speed_and_way(interval.speed, interval.power, ratio, found);
    else found[0] = wide_speed(interval, ratio), found[1] = wide_way(interval, ratio);
}

// Without heating.
FUNCTION double cooled(const Context* s, double temperature, double exposure) {
    int index = interval_of(s, temperature);
    Interval interval = s->intervals[index];
    double found[2];
    speed_and_way(interval, temperature, found);
    double speed = found[0], to_the_end = found[1] / speed;
    while (exposure >= to_the_end) {
        temperature = interval.low, speed = interval.speed;
        if (interval.low <= FLOOR) return FLOOR;
        exposure -= to_the_end, to_the_end = interval.to_the_next, interval = s->intervals[--index];
    }
    const double times = exposure * speed, power = interval.power;
    temperature *= interval.narrow ? narrow_left_after(power, times) : exp_of(power == 0.0 ? -times : log1p_of(-power * times) / power);
    return greater(greater(temperature, interval.low), FLOOR);
}

// The `factors` are the heating and the scaled density.
FUNCTION double heated_and_cooled(const Context* s, double temperature, const double* factors, double left) {
    double reach = PART, last_change = 0.0, found[2];
    if (temperature < FLOOR) {
        const double to_the_floor = (FLOOR - temperature) / factors[0];
        if (left <= to_the_floor) return temperature + factors[0] * left;
        temperature = FLOOR, left -= to_the_floor;
    }
    ROLLED(part, MOST_PARTS) {
        const Interval interval = s->intervals[interval_of(s, temperature)];
        speed_and_way(interval, temperature, found);
        const double speed = factors[1] * found[0], slope = 1.0 - interval.power;
        const double net = factors[0] - speed * temperature, response = -slope * speed, growth = response * left;
        if (net * last_change < 0.0) reach *= 0.5;
        const double whole = net * left * (fabs(growth) < NARROW ? narrow_growth(growth) : expm1_of(lesser(growth, 700.0)) / growth);
        const double limit = reach * temperature / between(0.3 * fabs(slope), 1.0, 30.0);
        if (fabs(whole) <= limit || reach < 1e-9) return greater(temperature + (whole < -limit ? -limit : whole > limit ? limit : whole), FLOOR);
        const double change = copysign(limit, net), ratio = response * change / net;
        left -= change / net * (ratio == 0.0 ? 1.0 : log1p_of(ratio) / ratio);
        temperature += change, last_change = change;
        if (temperature <= FLOOR || left <= 0.0) break;
    }
    return greater(temperature, FLOOR);
}

INLINE double net_rate(const Context* s, double temperature, const double* factors) {
    double found[2];
    if (temperature < FLOOR) return factors[0];
    speed_and_way(s->intervals[interval_of(s, temperature)], temperature, found);
    const double net = factors[0] - factors[1] * found[0] * temperature;
    return temperature == FLOOR ? greater(net, 0.0) : net;
}

// Widens the lowest and then the highest value of each formula. NaN counts as the lowest.
INLINE void set_factors(const Context* s, int row, int cell, double temperature, double* factors, double* ranges) {
    double q[W];
    GET(q, s->tile, cell, W);
    q[ENERGY] = q[DENSITY] * temperature / KELVINS;
    factors_at(s, row, cell, q, factors)
    EACH(i, 2) {
        ranges[i] = lesser(factors[i] < LARGEST ? factors[i] : -LARGEST, ranges[i]), ranges[2 + i] = greater(factors[i], ranges[2 + i]);
        factors[i] = factors[i] < LARGEST ? greater(factors[i], 0.0) : 0.0;
    }
    factors[1] *= q[DENSITY];
}

// The midpoint rule for formulas of the temperature.
FUNCTION double advance_in_parts(const Context* s, int row, int cell, double temperature, double* ranges) {
    double left = s->numbers.duration, reach = REACH, last_rate = 0.0, factors[2];
    for (;;) {
        set_factors(s, row, cell, temperature, factors, ranges);
        const double rate = net_rate(s, temperature, factors);
        if (rate * last_rate < 0.0) reach *= 0.5;
        const double longest = reach * temperature / fabs(rate), part = reach < LEAST_REACH || !(longest > 0.0) ? 0.0 : lesser(left, longest);
        if (part <= 0.0) return temperature;
        left -= part, last_rate = rate;
        const double middle = heated_and_cooled(s, temperature, factors, 0.5 * part);
        set_factors(s, row, cell, middle, factors, ranges);
        const double after = heated_and_cooled(s, temperature, factors, part);
        if (fabs((after - temperature) - 2.0 * (middle - temperature)) > 0.5 * reach * temperature) temperature = middle, left += 0.5 * part;
        else temperature = after;
    }
}

// Sets the energies that the cells would have. Notes what they lose, and whether a formula is out of range.
FUNCTION void cool_row(const Context* s, int row) {
    GLOBAL double* energies = s->energies + (size_t)row * CELLS;
    double ranges[4] = {0.0, 0.0, 0.0, 1.0}, u[W], lost;
    FOR(cell, CELLS) {
        LOAD(u, row_of(s->state, row) + cell, CELLS, W);
        EACH(t, TRACERS) u[V + t] /= u[DENSITY];
        acting_primitives(u, u);
        PUT(s->tile, u, cell, W);
    }
    SYNC;
    ROLLED(axis, DIMS) {
        FOR(point, POINTS) {
            double fields[V * 8], pressures[8];
            EACH(i, V * 8) fields[i] = IN(s->tile, i / 8, cell_in_layer(axis, point, i % 8));
            true_pressures(fields, pressures);
            EACH(i, 8) IN(s->tile, ENERGY, cell_in_layer(axis, point, i)) = pressures[i];
        }
        SYNC;
    }
    FOR(cell, CELLS) {
        const double pressure = IN(s->tile, ENERGY, cell), before = KELVINS * pressure / IN(s->tile, DENSITY, cell);
        const int is_warm = before > 0.0 && is_finite(before);
        double after = before, factors[2];
        if (READS_TEMPERATURE) after = advance_in_parts(s, row, cell, before, ranges);
        else set_factors(s, row, cell, before, factors, ranges);
        if (!READS_TEMPERATURE && is_warm && HEATS) after = heated_and_cooled(s, before, factors, s->numbers.duration);
        if (!READS_TEMPERATURE && is_warm && !HEATS && before > FLOOR) after = cooled(s, before, factors[1] * s->numbers.duration);
        LOAD(u, row_of(s->state, row) + cell, CELLS, V);
        energies[cell] = cooled_energy(u, pressure * (is_warm ? after / before : 1.0) - pressure);
    }
    SYNC;
    FOR(cell, CELLS) IN(s->tile, 0, order_of(cell)) = (row_of(s->state, row)[ENERGY * CELLS + cell] - energies[cell]) * volume_fraction(s, row, cell);
    if (has_shape(s, row)) sum_in_turn(s, s->tile, 1, 0, &lost);
    else sum_in_lanes(s, s->tile, 1, &lost);
    const double highest[2] = {most(s, ranges[2]), most(s, ranges[3])};
    const int has_fault = anywhere(s, ranges[0] == -LARGEST || ranges[1] == -LARGEST || ranges[0] < -ROUNDING * highest[0] || ranges[1] < -ROUNDING * highest[1]);
    if (THREAD == 0) note(s, 0, row, level_of(s, row)->volume * lost), note(s, 1, row, has_fault);
}

KERNEL_OF(cool_rows, cool_row)

FUNCTION void keep_energy(const Context* s, int row) { FOR(cell, CELLS) row_of(s->state, row)[ENERGY * CELLS + cell] = s->energies[(size_t)row * CELLS + cell]; }

KERNEL_OF(keep_energies, keep_energy)
