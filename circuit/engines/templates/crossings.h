// Finds the few cells whose values have reached a bound, with no branch for each cell.
namespace bmvr {

// How many floats the widest vector holds. Arrays have room for so many more, to read and to write.
constexpr size_t LANES = 16;

// The cells' values are an array, one number for all, or a line: start + slope * x.
template<class T> struct Line {
    const T *start, *slope;
    T x;
    T operator[](size_t cell) const { return start[cell] + slope[cell] * x; }
};
template<class T> static inline Line<T> line(const T* start, const T* slope, double x) { return {start, slope, T(x)}; }
template<class T> static inline T at(const T* values, size_t cell) { return values[cell]; }
template<class T> static inline T at(Line<T> values, size_t cell) { return values[cell]; }
static inline double at(double value, size_t) { return value; }

#ifdef __GNUC__
#if defined(__AVX512VBMI2__)
constexpr size_t BYTES = 64;
#elif defined(__AVX2__)
constexpr size_t BYTES = 32;
#else
constexpr size_t BYTES = 16;
#endif
typedef float Floats __attribute__((vector_size(BYTES)));
typedef double Doubles __attribute__((vector_size(BYTES)));
Floats vector_of(float);
Doubles vector_of(double);

template<class Vector, class T> static inline Vector vector_at(const T* values, size_t cell) {
    Vector found;
    if constexpr(sizeof(T) == sizeof(found[0])) memcpy(&found, values + cell, BYTES);
    else for(size_t k = 0; k < BYTES / sizeof(found[0]); k++) found[k] = values[cell + k];
    return found;
}
template<class Vector, class T> static inline Vector vector_at(Line<T> values, size_t cell) {
    return vector_at<Vector>(values.start, cell) + vector_at<Vector>(values.slope, cell) * values.x;
}
template<class Vector> static inline Vector vector_at(double value, size_t) {
    const Vector zeros{};
    return decltype(zeros[0] + 0)(value) - zeros;
}

#ifdef __AVX512VBMI2__
enum { AT_LEAST = 29, USUAL_ROUNDING = 4 };
static inline uint64_t reached(Floats a, Floats b) { return __builtin_ia32_cmpps512_mask(a, b, AT_LEAST, -1, USUAL_ROUNDING); }
static inline uint64_t reached(Doubles a, Doubles b) { return __builtin_ia32_cmppd512_mask(a, b, AT_LEAST, -1, USUAL_ROUNDING); }

// Masks are joined where they are, as moving one to an ordinary register is slow.
template<size_t HALF> static inline uint64_t joined(uint64_t low, uint64_t high) {
    if constexpr(HALF == 8) return __builtin_ia32_kunpckhi(high, low);
    else if constexpr(HALF == 16) return __builtin_ia32_kunpcksi(high, low);
    else return __builtin_ia32_kunpckdi(high, low);
}

// Writes the cells that have a bit. It may write more numbers after them.
static inline void write_cells(uint64_t mask, int32_t first, int32_t* cells) {
    typedef char Chars __attribute__((vector_size(64)));
    typedef int Ints __attribute__((vector_size(64)));
    static constexpr Chars places = {
        0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
        22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43,
        44, 45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63};
    if(__builtin_expect(__builtin_popcountll(mask) > LANES, 0)) {
        for(; mask; mask &= mask - 1) *cells++ = first + __builtin_ctzll(mask);
        return;
    }
    Ints wide;
    asm("vpmovzxbd %x1, %0" : "=v"(wide) : "v"(__builtin_ia32_compressqi512_mask(places, places, mask)));
    wide += first;
    memcpy(cells, &wide, sizeof(wide));
}
#else
#ifdef __AVX2__
static inline uint64_t reached(Floats a, Floats b) { return __builtin_ia32_movmskps256((Floats)(a >= b)); }
static inline uint64_t reached(Doubles a, Doubles b) { return __builtin_ia32_movmskpd256((Doubles)(a >= b)); }
#else
template<class Vector> static inline uint64_t reached(Vector a, Vector b) {
    uint64_t mask = 0;
    const auto holds = a >= b;
    for(size_t k = 0; k < BYTES / sizeof(a[0]); k++) mask |= holds[k] & 1 << k;
    return mask;
}
#endif

template<size_t HALF> static inline uint64_t joined(uint64_t low, uint64_t high) { return low | high << HALF; }

static inline void write_cells(uint64_t mask, int32_t first, int32_t* cells) {
    // Writing a few too many is cheaper than a branch that cannot be predicted.
    do
        for(int count = 0; count < 4; count++, mask &= mask - 1) *cells++ = first + __builtin_ctzll(mask | 1ULL << 63);
    while(mask);
}
#endif

// A bit for each of the N cells from `first` on, which are at most ROOM, and perhaps for some beyond them.
template<size_t N, size_t ROOM, class Values, class Bound>
static inline BMVR_WITHIN uint64_t mask_of(Values values, Bound bound, size_t first) {
    using Vector = decltype(vector_of(at(values, 0)));
    constexpr size_t HALF = ROOM / 2;
    if constexpr(ROOM == BYTES / sizeof(at(values, 0)))
        return reached(vector_at<Vector>(values, first), vector_at<Vector>(bound, first));
    else if constexpr(N <= HALF) return mask_of<N, HALF>(values, bound, first);
    else return joined<HALF>(mask_of<HALF, HALF>(values, bound, first), mask_of<N - HALF, HALF>(values, bound, first + HALF));
}

template<size_t N, class Values, class Bound>
static inline BMVR_WITHIN int32_t* add_reached(Values values, Bound bound, size_t first, int32_t* last) {
    uint64_t mask = mask_of<N, 64>(values, bound, first);
    if constexpr(N % 16 != 0) mask &= (1ULL << N) - 1;
    write_cells(mask, first, last);
    return last + __builtin_popcountll(mask);
}
#else
template<size_t N, class Values, class Bound>
static inline int32_t* add_reached(Values values, Bound bound, size_t first, int32_t* last) {
    for(size_t cell = first; cell < first + N; cell++)
        if(at(values, cell) >= decltype(at(values, 0))(at(bound, cell))) *last++ = cell;
    return last;
}
#endif

// Writes, in order, those of N cells whose values reach their bound. Returns how many.
template<size_t N, class Values, class Bound> static inline int32_t at_least(Values values, Bound bound, int32_t* found) {
    int32_t* last = found;
    size_t cell = 0;
    for(; cell + 64 <= N; cell += 64) last = add_reached<64>(values, bound, cell, last);
    if constexpr(N % 64 != 0) last = add_reached<N % 64>(values, bound, cell, last);
    return last - found;
}

}
