// The loops that the templates share. None changes any arithmetic, or the order in which a sum grows.
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "brianlib/common_math.h"
#include "brianlib/stdint_compat.h"

#ifdef __GNUC__
#define BMVR_APART __attribute__((noinline))
#define BMVR_WITHIN __attribute__((always_inline))
#else
#define BMVR_APART __declspec(noinline)
#define BMVR_WITHIN
#endif
#if defined(__GNUC__) && !defined(__clang__)
#define BMVR_INDEPENDENT _Pragma("GCC ivdep")
#define BMVR_VECTORISED _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#else
#define BMVR_INDEPENDENT
#define BMVR_VECTORISED
#endif

namespace bmvr {

[[noreturn]] static void fail(const char* message) {
    puts(message);
    exit(3);
}

// These two stand in for arrays of cell numbers, which then need neither memory nor a look-up.
struct OwnIndex {
    int32_t operator[](size_t index) const { return index; }
};
struct Known {
    size_t cell;
    int32_t operator[](size_t) const { return cell; }
};

// All-to-all synapses that only add to their N cells. With several rows at once, a cell is stored less often.
template<size_t N, class Synapse> static inline void in_fours(const int32_t* events, int count, Synapse one) {
    for(; count >= 4; count -= 4, events += 4) {
        const size_t a = events[0], b = events[1], c = events[2], d = events[3];
        BMVR_INDEPENDENT
        for(size_t other = 0; other < N; other++) one(a, other), one(b, other), one(c, other), one(d, other);
    }
    for(; count; count--, events++) {
        const size_t a = events[0];
        BMVR_INDEPENDENT
        for(size_t other = 0; other < N; other++) one(a, other);
    }
}

// The synapses of each of N cells, in their own order, as Brian2's queue would give them.
template<size_t N> struct Rows {
    size_t start[N + 2];
    int32_t* order;  // null where they are stored cell by cell

    void sort(const int32_t* cells, size_t count) {
        bool is_sorted = true;
        memset(start, 0, sizeof(start));
        for(size_t k = 0; k < count; k++) {
            start[cells[k] + 2]++;
            is_sorted &= !k || cells[k - 1] <= cells[k];
        }
        for(size_t cell = 0; cell < N; cell++) start[cell + 2] += start[cell + 1];
        free(order);
        order = is_sorted ? nullptr : (int32_t*)malloc(count * sizeof(int32_t));
        if(!is_sorted && !order) fail("Memory ran out.");
        for(size_t k = 0; k < count; k++) {
            const size_t place = start[cells[k] + 1]++;
            if(order) order[place] = k;
        }
    }
};

static void check_cells(const int32_t* cells, size_t count, size_t size) {
    for(size_t k = 0; k < count; k++)
        if(size_t(cells[k]) >= size) fail("A synapse names a cell that does not exist.");
}

}
