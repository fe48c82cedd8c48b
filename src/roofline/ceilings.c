// Multiplies and adds as fast as a device can.

#define ARRAYS(X) X(double, values)
#include "kernel.h"

FUNCTION void run_chains(const Context* s, int number) {
    double chains[CHAINS], sum = 0.0;
    EACH(i, CHAINS) chains[i] = s->values[number] + i;
    REPEAT(turn, ROUNDS / 16) EACH(i, 16 * CHAINS) chains[i % CHAINS] = fma(chains[i % CHAINS], s->numbers.factor, s->numbers.factor);
    EACH(i, CHAINS) sum += chains[i];
    s->values[number] = sum;
}

KERNEL_EACH(multiply_add, run_chains)
