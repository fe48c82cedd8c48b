// The force of the driving, its moments, and its kick.

// `waves` has the counts of each mode, and `amplitudes` its three complex numbers. `firsts` has the phases of one wave at the
// cells of some lines, of which `lines` names one for each row and axis.
#define ARRAYS(X) X(const int, waves) X(const double, amplitudes) X(const double, firsts) X(const int, lines) X(double, forces)
#include "kernel.h"

// The real and the imaginary part of so many waves at a place along an axis.
INLINE NEAR double* phase_of(const Context* s, int axis, int waves, int place) {
    return s->tile + 5 * CELLS + ((axis * (MOST_WAVES + 1) + waves) * 8 + place) * 2;
}

INLINE void add_wave(const Context* s, double* sum, const double* amplitude, int axis, int waves, int place) {
    NEAR const double* phase = phase_of(s, axis, abs(waves), place);
    const double real = phase[0], imaginary = (waves > 0 ? 1.0 : waves < 0 ? -1.0 : 0.0) * phase[1];
    sum[0] += amplitude[0] * real - amplitude[1] * imaginary, sum[1] += amplitude[0] * imaginary + amplitude[1] * real;
}

// One part of the force along a line of cells. The modes are summed along z, then along y, and then along x.
INLINE void sum_modes(const Context* s, int axis, int point, double* force) {
    double of_line[2] = {0.0, 0.0}, of_sheet[2] = {0.0, 0.0}, amplitude[2];
    EACH(i, 8) force[i] = 0.0;
    REPEAT(mode, s->numbers.modes) {
        GLOBAL const int* waves = s->waves + 3 * mode;
        const int ends_sheet = mode + 1 == s->numbers.modes || waves[3] != waves[0];
        LOAD(amplitude, s->amplitudes + 6 * mode + 2 * axis, 1, 2);
        add_wave(s, of_line, amplitude, 2, waves[2], point / 8);
        if (!ends_sheet && waves[4] == waves[1]) continue;
        add_wave(s, of_sheet, of_line, 1, waves[1], point % 8);
        of_line[0] = of_line[1] = 0.0;
        if (!ends_sheet) continue;
        EACH(i, 8) force[i] += of_sheet[0] * phase_of(s, 0, waves[0], i)[0] - of_sheet[1] * phase_of(s, 0, waves[0], i)[1];
        of_sheet[0] = of_sheet[1] = 0.0;
    }
}

// Notes the mass, the sums of rho f^2 and of m f, and then those of rho f and of m along each axis.
FUNCTION void set_force(const Context* s, int row) {
    GLOBAL const double* cells = row_of(s->state, row);
    const double volume = level_of(s, row)->volume;
    double square = 0.0, work = 0.0, sums[5];
    FOR(i, 3 * 8) {
        GLOBAL const double* first = s->firsts + 16 * (size_t)s->lines[3 * row + i / 8] + 2 * (i % 8);
        double real = 1.0, imaginary = 0.0;
        REPEAT(waves, MOST_WAVES + 1) {
            const double next = real * first[0] - imaginary * first[1];
            phase_of(s, i / 8, waves, i % 8)[0] = real, phase_of(s, i / 8, waves, i % 8)[1] = imaginary;
            imaginary = real * first[1] + imaginary * first[0], real = next;
        }
    }
    SYNC;
    ROLLED(axis, DIMS) {
        FOR(point, POINTS) {
            double force[8];
            sum_modes(s, axis, point, force);
            EACH(i, 8) IN(s->tile, 0, 8 * point + i) = force[i];
        }
        SYNC;
        MINE(turn, cell) {
            const double fraction = volume_fraction(s, row, cell), force = IN(s->tile, 0, cell);
            const double mass = cells[cell] * fraction, momentum = cells[(MOMENTUM + axis) * CELLS + cell] * fraction;
            const double terms[5] = {mass * force * force, momentum * force, mass * force, momentum, mass};
            s->forces[((size_t)row * DIMS + axis) * CELLS + cell] = force;
            PUT(s->tile, terms, cell, 5);
        }
        sum_in_lanes(s, s->tile, 5, sums);
        square += sums[0], work += sums[1];
        if (THREAD == 0) note(s, 3 + axis, row, sums[2] * volume), note(s, 6 + axis, row, sums[3] * volume);
    }
    if (THREAD > 0) return;
    note(s, 0, row, sums[4] * volume), note(s, 1, row, square * volume), note(s, 2, row, work * volume);
    if (DIMS == 2) note(s, 5, row, 0.0), note(s, 8, row, 0.0);
}

KERNEL_OF(set_forces, set_force)

FUNCTION void stir_row(const Context* s, int row) {
    FOR(cell, CELLS) {
        double u[ENERGY + 1], gains[DIMS];
        LOAD(u, row_of(s->state, row) + cell, CELLS, ENERGY + 1);
        EACH(axis, DIMS) gains[axis] = s->numbers.strength * (s->forces[((size_t)row * DIMS + axis) * CELLS + cell] - s->numbers.mean[axis]);
        kick(u, gains, u);
        STORE(row_of(s->state, row) + MOMENTUM * CELLS + cell, u + MOMENTUM, CELLS, ENERGY);
    }
}

KERNEL_OF(stir, stir_row)
