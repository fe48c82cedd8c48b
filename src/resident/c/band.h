// The parcels of the bands along walls. `bands.rs` declares their tables.

#define BAND_ARRAYS(X) \
    X(const Band, bands) X(const Parcel, parcels) X(const Member, members) X(const Nearby, nearby) \
    X(const Patch, patches) X(const int, touches) X(const double, borrowed) X(double, impulses)

enum { FACE, LONE_FACE, OUTER, WALL };

// Those of the items from `ends[0]` up to `ends[1]` that this thread takes, and all of them.
#define FOR_ALL(i, ends) for (int i = (ends)[0] + THREAD; i < (ends)[1]; i += THREADS)
#define THROUGH(i, ends) for (int i = (ends)[0]; i < (ends)[1]; i++)

// Where the first field of a cell lies, in an array whose rows have this length.
#define CELL_OF(member, array, len) \
    ((member).row < s->rows ? (array) + (size_t)(member).row * (len) + (member).cell \
                            : s->borrowed + (size_t)((member).row - s->rows) * (len) + (member).cell)

// Sets the `means` of so many fields of a parcel. Equal cells give their value to the bit.
#define SET_MEANS(means, count, parcel, array) { \
    GLOBAL const double* root = CELL_OF(s->members[(parcel)->members[0]], array, (count) * CELLS); \
    LOAD(means, root, CELLS, count); \
    for (int i = (parcel)->members[0] + 1; i < (parcel)->members[1]; i++) { \
        GLOBAL const double* own = CELL_OF(s->members[i], array, (count) * CELLS); \
        EACH(v, count) (means)[v] += s->members[i].share * (own[v * CELLS] - root[v * CELLS]); \
    } \
}

// What the slopes of one field, which lie `stride` apart, add over an offset.
#define RISE(slopes, stride, offset) \
    (DIMS == 2 ? (double)(offset)[0] * (slopes)[0] + (double)(offset)[1] * (slopes)[stride] \
               : (double)(offset)[0] * (slopes)[0] + (double)(offset)[1] * (slopes)[stride] + (double)(offset)[2] * (slopes)[(DIMS - 1) * (stride)])
