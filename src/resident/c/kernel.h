// What all kernels of a module are given. It has defined `Numbers`, ARRAYS, and perhaps the type SCRATCH.
//
// Each block has a scratch, so their size does not grow with the mesh. It also has a tile, which lies in shared memory
// if that has room.

#ifndef SCRATCH
#define SCRATCH double
#endif
// The registers of a kernel are cut so that a multiprocessor holds so many blocks.
#ifndef RESIDENT_BLOCKS
#define RESIDENT_BLOCKS 1
#endif
#if TILE_IS_SHARED
#define NEAR IN_SHARED
#define OWN_TILE SHARED_TILE
#else
#define NEAR GLOBAL
#define OWN_TILE GLOBAL double* tile = own + SCRATCH_LEN
#endif

MUST_HOLD(the_scratch_has_room, sizeof(SCRATCH) <= 8 * AT_LEAST_1(SCRATCH_LEN))

#define ALL_ARRAYS(X) \
    X(double, state) X(double, extras) X(const Domain, domain) X(const Place, places) X(const int, mortars) \
    X(const Shape, shapes) X(double, notes) ARRAYS(X)
#define AS_MEMBER(type, name) GLOBAL type* name;
#define AS_PARAMETER(type, name) GLOBAL type* name,
#define AS_VALUE(type, name) name,

typedef struct {
    ALL_ARRAYS(AS_MEMBER)
    Numbers numbers;
    // The rank's own rows, and all with the ghosts.
    int rows, all_rows;
    GLOBAL SCRATCH* scratch;
    IN_SHARED double* partials;
    NEAR double* tile;
} Context;

#define KERNEL_HEAD(name) KERNEL name(ALL_ARRAYS(AS_PARAMETER) GLOBAL double* scratch, Numbers numbers, Counts counts)
#define CONTEXT \
    SHARED double partials[THREADS + 64]; \
    GLOBAL double* own = scratch + (size_t)BLOCK * (SCRATCH_LEN + !TILE_IS_SHARED * TILE_LEN); \
    OWN_TILE; \
    const Context context = {ALL_ARRAYS(AS_VALUE) numbers, counts.rows, counts.all_rows, (GLOBAL SCRATCH*)own, partials, tile}

// Has a whole block run `task` on each item.
#define KERNEL_OF(name, task) \
    KERNEL_HEAD(name) { \
        CONTEXT; \
        for (int number = BLOCK; number < counts.items; number += BLOCKS) { \
            task(&context, number); \
            SYNC; \
        } \
    }

// The same for the items that are `chosen`, which one thread finds out for each.
#define KERNEL_WHERE(name, chosen, task) \
    KERNEL_HEAD(name) { \
        SHARED char is_chosen[THREADS]; \
        CONTEXT; \
        for (int first = BLOCK; first < counts.items; first += BLOCKS * THREADS) { \
            is_chosen[THREAD] = first + THREAD * BLOCKS < counts.items && chosen(&context, first + THREAD * BLOCKS); \
            SYNC; \
            for (int turn = 0; turn < THREADS && first + turn * BLOCKS < counts.items; turn++) { \
                if (!is_chosen[turn]) continue; \
                task(&context, first + turn * BLOCKS); \
                SYNC; \
            } \
            SYNC; \
        } \
    }

// Has one thread run `task` on each item.
#define KERNEL_EACH(name, task) \
    KERNEL_HEAD(name) { \
        const Context context = {ALL_ARRAYS(AS_VALUE) numbers, counts.rows, counts.all_rows}; \
        for (long number = BLOCK * THREADS + THREAD; number < counts.items; number += BLOCKS * THREADS) task(&context, (int)number); \
    }

#include "block.c"
