// Gathers columns of notes: first each part of a column, and then the parts. `notes.rs` says what each kind gives.

#define ARRAYS(X) X(const double, columns) X(double, parts) X(double, results)
#include "kernel.h"

enum { TOTAL, PEAK, COUNT, OCTAVE };

// Also gives where its result lies.
INLINE int kind_of(const Context* s, int column, int* place) {
    const int totals = min(column, s->numbers.totals), peaks = min(column - totals, s->numbers.peaks);
    const int counts = min(column - totals - peaks, s->numbers.counts);
    *place = totals * (WINDOW + 2) + 2 * peaks + counts;
    return totals < s->numbers.totals ? TOTAL : peaks < s->numbers.peaks ? PEAK : counts < s->numbers.counts ? COUNT : OCTAVE;
}

// The bit of an exact sum on which the last one of a term falls.
INLINE int shift_of(double term) { return max((int)(to_bits(term) >> 52 & 0x7ff) - 1, 0); }

INLINE double digit_of(double term, int digit) {
    const int shift = shift_of(term), place = digit - shift / 32;
    const unsigned long mantissa = (to_bits(term) & 0xfffffffffffffUL) | (unsigned long)(fabs(term) >= SMALLEST) << 52;
    if (place < 0 || place > 2 || !is_finite(term)) return 0.0;
    const unsigned part = place ? (mantissa >> 32 * (place - 1)) >> (32 - shift % 32) : mantissa << shift % 32;
    return term < 0.0 ? -(double)part : (double)part;
}

FUNCTION void sum_exactly(const Context* s, GLOBAL const double* terms, int count, GLOBAL double* digits) {
    double rest = 0.0;
    int low = DIGITS, high = -1;
    FOR(i, count) {
        if (!is_finite(terms[i])) rest += terms[i];
        else if (terms[i] != 0.0) low = min(low, shift_of(terms[i]) / 32), high = max(high, shift_of(terms[i]) / 32 + 2);
    }
    FOR(digit, DIGITS) digits[digit] = 0.0;
    low = (int)least(s, low), high = (int)most(s, high), rest = sum_of_all(s, rest);
    for (int digit = low; digit <= high; digit++) {
        double sum = 0.0;
        FOR(i, count) sum += digit_of(terms[i], digit);
        sum = sum_of_all(s, sum);
        if (THREAD == 0) digits[digit] = sum;
    }
    if (THREAD == 0) digits[DIGITS] = rest;
}

// Sets the highest of some values, and the first place that has it. They are `stride` apart.
FUNCTION int find_peak(const Context* s, GLOBAL const double* values, int stride, int count, GLOBAL double* peak) {
    double highest = -2.0 * LARGEST;
    int first = count - 1;
    FOR(i, count) if (values[(size_t)i * stride] > highest) highest = values[(size_t)i * stride], first = i;
    const double of_all = most(s, highest);
    if (THREAD == 0) *peak = of_all;
    return (int)least(s, highest == of_all ? first : count - 1);
}

// The slot of a key, which is twice a bin plus a kind.
INLINE int slot_of(double key, double top) { return 2 * (int)lesser(top - floor(0.5 * key), BINS) + (int)key % 2; }

FUNCTION void gather_part(const Context* s, int number) {
    const int first = number % s->numbers.parts * PART, count = min(PART, s->numbers.len - first), column = number / s->numbers.parts;
    GLOBAL const double* terms = s->columns + (size_t)column * s->numbers.len + first;
    GLOBAL double* part = s->parts + (size_t)number * (DIGITS + 1);
    int place;
    const int kind = kind_of(s, column, &place);
    double found = 0.0;
    if (kind == TOTAL) {
        sum_exactly(s, terms, count, part);
    } else if (kind == PEAK) {
        found = first + find_peak(s, terms, 1, count, part);
        if (THREAD == 0) part[1] = found;
    } else if (kind == COUNT) {
        FOR(i, count) found += terms[i];
        found = sum_of_all(s, found);
        if (THREAD == 0) part[0] = found;
    } else {
        FOR(i, count) found = greater(found, floor(0.5 * terms[i]));
        found = most(s, found);
        FOR(i, count) s->tile[i] = terms[i] >= 0.0 ? slot_of(terms[i], found) : -1;
        SYNC;
        FOR(slot, 2 * BINS + 2) {
            int held = 0;
            REPEAT(i, count) held += s->tile[i] == slot;
            part[1 + slot] = held;
        }
        if (THREAD == 0) part[0] = found;
    }
}

KERNEL_OF(gather_parts, gather_part)

// All digits of each total follow the results, for those that its window does not hold.
FUNCTION void merge_column(const Context* s, int column) {
    const int count = s->numbers.parts, stride = DIGITS + 1;
    GLOBAL const double* parts = s->parts + (size_t)column * count * stride;
    int place, low = DIGITS - WINDOW, high = 0;
    const int kind = kind_of(s, column, &place);
    GLOBAL double* result = s->results + place;
    double found = 0.0;
    if (kind == TOTAL) {
        GLOBAL long* digits = (GLOBAL long*)s->results + s->numbers.results + column * DIGITS;
        FOR(digit, DIGITS) {
            long sum = 0;
            REPEAT(part, count) sum += (long)parts[part * stride + digit];
            if (sum) low = min(low, digit), high = max(high, digit);
            digits[digit] = sum;
        }
        FOR(part, count) found += parts[part * stride + DIGITS];
        low = (int)least(s, low), high = (int)most(s, high), found = sum_of_all(s, found);
        FOR(digit, WINDOW) ((GLOBAL long*)result)[2 + digit] = digits[low + digit];
        if (THREAD == 0) result[0] = found, result[1] = high < low + WINDOW ? low : -1;
    } else if (kind == PEAK) {
        place = find_peak(s, parts, stride, count, result);
        if (THREAD == 0) result[1] = parts[place * stride + 1];
    } else if (kind == COUNT) {
        FOR(part, count) found += parts[part * stride];
        found = sum_of_all(s, found);
        if (THREAD == 0) result[0] = found;
    } else {
        FOR(part, count) found = greater(found, parts[part * stride]);
        found = most(s, found);
        FOR(slot, 2 * BINS + 2) {
            double held = 0.0;
            REPEAT(part, count) {
                const int own = slot - 2 * (int)lesser(found - parts[part * stride], BINS + 1);
                if (slot < 2 * BINS) held += own >= 0 ? parts[part * stride + 1 + own] : 0.0;
                else for (int from = own < 0 ? slot % 2 : own; from <= slot; from += 2) held += parts[part * stride + 1 + from];
            }
            ((GLOBAL unsigned*)(result + 1))[slot] = held;
        }
        if (THREAD == 0) result[0] = found;
    }
}

KERNEL_OF(merge_parts, merge_column)
