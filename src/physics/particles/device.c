// Moves particles through a step. One whose row is GONE has left the rank or the box.

// `leaving` takes those that belong to another rank, and `tickets` counts them.
#define ARRAYS(X) X(Particle, particles) X(Particle, leaving) X(int, tickets)
#include "kernel.h"

#define GONE 0xffffffffu

INLINE int is_in_box(const Context* s, const double* at) {
    int holds = 1;
    EACH(axis, DIMS) holds &= s->domain->lower[axis] <= at[axis] && at[axis] <= s->domain->upper[axis];
    return holds;
}

// Brings a point back within the periodic sides and the walls.
INLINE void confine(const Context* s, double* at) {
    if (is_in_box(s, at)) return;
    EACH(axis, DIMS) {
        const double lower = s->domain->lower[axis], upper = s->domain->upper[axis], length = s->domain->lengths[axis];
        if (s->domain->is_periodic[2 * axis] && !(lower <= at[axis] && at[axis] <= upper)) {
            const double rest = fmod(at[axis] - lower, length);
            at[axis] = lower + (rest < 0.0 ? rest + length : rest);
        }
        EACH(end, 2) {
            const double wall = end ? upper : lower;
            if (s->domain->is_wall[2 * axis + end] && (at[axis] < wall) == !end) at[axis] = between(2.0 * wall - at[axis], lower, upper);
        }
    }
}

// Where its last velocity would have taken it.
INLINE void look_ahead(const Context* s, GLOBAL const Particle* particle, double* at) {
    EACH(axis, DIMS) at[axis] = particle->at[axis] + s->numbers.dt * particle->velocity[axis];
    confine(s, at);
}

// Whether a row lies before a box of the finest level, holds it, or lies after it: -1, 0 or 1.
INLINE int compare(const Context* s, int row, const unsigned* box) {
    const int rise = s->numbers.finest_level - s->places[row].level;
    unsigned highest = 0;
    int order = 0;
    EACH(axis, DIMS) {
        const unsigned own = s->places[row].at[axis], differing = own ^ box[axis] >> rise;
        // The axis with the highest differing bit decides, and the last of equal ones.
        if (differing && !(differing < highest && differing < (differing ^ highest))) highest = differing, order = own < box[axis] >> rise ? -1 : 1;
    }
    return order;
}

FUNCTION void find_row(const Context* s, int number) {
    GLOBAL Particle* particle = s->particles + number;
    if (particle->row == GONE) return;
    double at[DIMS];
    unsigned box[DIMS];
    look_ahead(s, particle, at);
    EACH(axis, DIMS) {
        const double count = s->domain->levels[s->numbers.finest_level].cells[axis] / 8.0;
        box[axis] = (unsigned)between((at[axis] - s->domain->lower[axis]) / s->domain->lengths[axis] * count, 0.0, count - 1.0);
    }
    for (int low = 0, high = s->rows, row = min((int)particle->row, s->rows - 1); low < high; row = low + (high - low) / 2) {
        const int order = compare(s, row, box);
        if (order < 0) low = row + 1;
        else high = row;
        if (order == 0) {
            particle->row = row;
            return;
        }
    }
    s->leaving[draw_ticket(s->tickets)] = *particle;
    particle->row = GONE;
}

KERNEL_EACH(find_rows, find_row)

FUNCTION void move(const Context* s, int number) {
    GLOBAL Particle* particle = s->particles + number;
    const int row = particle->row;
    if (particle->row == GONE) return;
    double at[DIMS], weights[3][3] = {{1.0}, {1.0}, {1.0}}, sums[DIMS], low[DIMS], high[DIMS];
    int first = 0;
    look_ahead(s, particle, at);
    EACH(axis, DIMS) {
        const double within = between((at[axis] - coordinate(s, row, axis, 0.0)) * (level_of(s, row)->inverse_sizes[axis] * 8.0), 0.0, 8.0);
        const int middle = min(max((int)within, 1), 6);
        parabola_weights(within - middle - 0.5, weights[axis]);
        first += (middle - 1) * stride_of(axis), sums[axis] = 0.0, low[axis] = LARGEST, high[axis] = -LARGEST;
    }
    EACH(k, DIMS == 3 ? 3 : 1) EACH(j, 3) EACH(i, 3) {
        GLOBAL const double* cell = row_of(s->state, row) + first + i + 8 * j + 64 * k;
        const double inverse = 1.0 / cell[0];
        EACH(axis, DIMS) {
            const double velocity = cell[(MOMENTUM + axis) * CELLS] * inverse;
            sums[axis] += weights[1][j] * weights[2][k] * weights[0][i] * velocity;
            low[axis] = lesser(velocity, low[axis]), high[axis] = greater(velocity, high[axis]);
        }
    }
    EACH(axis, DIMS) {
        const double velocity = within_overshoot(sums[axis], low[axis], high[axis]);
        at[axis] = particle->at[axis] + 0.5 * s->numbers.dt * (particle->velocity[axis] + velocity);
        particle->velocity[axis] = velocity;
    }
    confine(s, at);
    STORE(particle->at, at, 1, DIMS);
    if (!is_in_box(s, at)) particle->row = GONE;
}

KERNEL_EACH(move_particles, move)
