// Finds the few cells whose values have reached a bound, with no branch for each cell.
namespace bmvr {

// How many floats the widest vector holds. Arrays have room for so many more, to read and to write.
constexpr size_t LANES = 16;

template<class T, class Bound> static inline T at(Bound* bounds, size_t cell) { return bounds[cell]; }
template<class T, class Bound> static inline T at(Bound bound, size_t) { return bound; }

#if defined(__AVX2__) && defined(__GNUC__)
#ifdef __AVX512F__
constexpr size_t BYTES = 64;
#else
constexpr size_t BYTES = 32;
#endif
typedef float Floats __attribute__((vector_size(BYTES), aligned(4), may_alias));
typedef double Doubles __attribute__((vector_size(BYTES), aligned(8), may_alias));
typedef int Ints __attribute__((vector_size(BYTES), aligned(4), may_alias));

static inline Floats vector_at(const float* values, size_t cell) { return *(const Floats*)(values + cell); }
static inline Doubles vector_at(const double* values, size_t cell) { return *(const Doubles*)(values + cell); }

template<class Vector, class T> static inline Vector bounds_at(T* bounds, size_t cell) {
    Vector found;
    for(size_t k = 0; k < sizeof(found) / sizeof(found[0]); k++) found[k] = bounds[cell + k];
    return found;
}
template<class Vector, class T> static inline Vector bounds_at(T bound, size_t) {
    Vector zeros{};
    return decltype(zeros[0] + 0)(bound) - zeros;
}

#ifdef __AVX512F__
enum { AT_LEAST = 29, USUAL_ROUNDING = 4 };
static inline uint64_t reached(Floats a, Floats b) { return __builtin_ia32_cmpps512_mask(a, b, AT_LEAST, -1, USUAL_ROUNDING); }
static inline uint64_t reached(Doubles a, Doubles b) { return __builtin_ia32_cmppd512_mask(a, b, AT_LEAST, -1, USUAL_ROUNDING); }
constexpr size_t BLOCK = 16;

static inline int32_t* add_cells(uint64_t mask, int32_t first, int32_t* last) {
    const Ints cells = Ints{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} + first;
    *(Ints*)last = __builtin_ia32_compresssi512_mask(cells, cells, mask);
    return last + __builtin_popcountll(mask);
}
#else
static inline uint64_t reached(Floats a, Floats b) { return __builtin_ia32_movmskps256((Floats)(a >= b)); }
static inline uint64_t reached(Doubles a, Doubles b) { return __builtin_ia32_movmskpd256((Doubles)(a >= b)); }
constexpr size_t BLOCK = 64;

static inline int32_t* add_cells(uint64_t mask, int32_t first, int32_t* last) {
    // Writing a few too many is cheaper than a branch that cannot be predicted.
    int32_t* const end = last + __builtin_popcountll(mask);
    do
        for(int count = 0; count < 3; count++, mask &= mask - 1)
            *last++ = first + __builtin_ctzll(mask | 1ULL << 63);
    while(mask);
    return end;
}
#endif

// A bit for each of the N cells from `first` on.
template<size_t N, class T, class Bound> static inline uint64_t mask_of(const T* values, Bound bound, size_t first) {
    uint64_t mask = 0;
    _Pragma("GCC unroll 16")
    for(size_t k = 0; k < N; k += BYTES / sizeof(T)) {
        const auto own = vector_at(values, first + k);
        mask |= reached(own, bounds_at<decltype(own + 0)>(bound, first + k)) << k;
    }
    return N % (BYTES / sizeof(T)) ? mask & ((1ULL << N % 64) - 1) : mask;
}

// Writes, in order, those of N cells whose values reach their bound. Returns how many.
template<size_t N, class T, class Bound> static inline int32_t at_least(const T* values, Bound bound, int32_t* found) {
    int32_t* last = found;
    size_t cell = 0;
    for(; cell + BLOCK <= N; cell += BLOCK) last = add_cells(mask_of<BLOCK>(values, bound, cell), cell, last);
    if constexpr(N % BLOCK != 0) last = add_cells(mask_of<N % BLOCK>(values, bound, cell), cell, last);
    return last - found;
}
#else
template<size_t N, class T, class Bound> static inline int32_t at_least(const T* values, Bound bound, int32_t* found) {
    int32_t* last = found;
    for(size_t cell = 0; cell < N; cell++)
        if(values[cell] >= at<T>(bound, cell)) *last++ = cell;
    return last - found;
}
#endif

}
