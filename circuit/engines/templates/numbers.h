// The functions that expressions.py writes into the statements. All can be vectorised.
namespace bmvr {

template<class To, class From> static inline To same_bits(From from) {
    To to;
    memcpy(&to, &from, sizeof(to));
    return to;
}

// As NumPy has it. Unlike Brian2's branches it becomes two instructions, if the bounds are no known numbers.
double nothing = -0.0;
float single_nothing = -0.0f;
template<class T> static inline T between(T value, T least, T most) {
    value = least > value ? least : value;
    return most < value ? most : value;
}
static inline double _clip(double value, double least, double most) {
    return between(value, least + nothing, most + nothing);
}

// Divides a number that grows slowly, such as the time step's, with a division only when the quotient changes.
struct Counter {
    int64_t quotient, multiple;

    void move_to(int64_t number, int64_t period) {
        if(period < 0 || uint64_t(number - multiple) >= uint64_t(period)) divide(number, period);
    }
    BMVR_APART void divide(int64_t number, int64_t period) {
        multiple = (quotient = _brian_floordiv(number, period)) * period;
    }
};

}

static inline int64_t _quotient(bmvr::Counter& counter, int64_t number, int64_t period) {
    counter.move_to(number, period);
    return counter.quotient;
}
static inline int64_t _remainder(bmvr::Counter& counter, int64_t number, int64_t period) {
    counter.move_to(number, period);
    return number - counter.multiple;
}

template<class T> static inline float _single(T value) { return value; }
template<class T> static inline double _double(T value) { return value; }
static inline double _one_if(bool condition) { return condition ? 1.0 : 0.0; }
static inline float _single_one_if(bool condition) { return condition ? 1.0f : 0.0f; }

// The compiler then makes a second loop, without the sum, for the rows whose factor is zero.
template<class T, class Term> static inline T _add_unless_zero(T sum, Term term, double factor) {
    return factor == 0 ? sum : sum + term;
}

static inline float _single_clip(float value, float least, float most) {
    return bmvr::between(value, least + bmvr::single_nothing, most + bmvr::single_nothing);
}

static inline float _power(float base, int power) {
    const int size = abs(power);
    const float square = base * base, product = size == 1 ? base : size == 2 ? square : square * (size == 3 ? base : square);
    return power < 0 ? 1 / product : product;
}

// exp(x) = 2^n exp(r), with |r| <= log(2) / 2. The error is under 3e-7 of the result.
static inline float _exp(float x) {
    x = _single_clip(x, -88.0f, 89.0f);
    const float whole = 12583039.0f;  // 1.5 * 2^23 + 127: adding it rounds, and leaves n + 127 in the last bits
    const float shifted = x * 1.44269504f + whole, n = shifted - whole;
    const float r = x - n * 0.693359375f + n * 2.12194440e-4f, square = r * r;
    const float tail = (0.49999231f + 0.16667114f * r) + square * (0.041890118f + 0.0083125249f * r);
    return (1 + r + square * tail) * bmvr::same_bits<float>(bmvr::same_bits<uint32_t>(shifted) << 23);
}

// log(x) = n log(2) + 2 atanh((m - 1) / (m + 1)), where x = 2^n m and m is within a factor of sqrt(2) of 1.
static inline float _log(float x) {
    const uint32_t bits = bmvr::same_bits<uint32_t>(x);
    const int32_t n = int32_t(bits - 0x3f3504f3) >> 23;
    const float m = bmvr::same_bits<float>(bits - (uint32_t(n) << 23));
    const float s = (m - 1) / (m + 1), square = s * s;
    const float series = (2 + 0.66666776f * square) + square * square * (0.39977542f + 0.29871728f * square);
    const float finite = n * 0.693147181f + s * series;
    const float at_an_end = x == 0 ? -INFINITY : x > 0 ? x : NAN;
    return (x > 0) & (x < INFINITY) ? finite : at_an_end;
}

// Under half of a float's last place, as a share of its power of two. It takes all such values in turn.
static float _dither;
static inline void _choose_dither(uint64_t step) {
    _dither = (int32_t(step * 0x9E3779B97F4A7C15ULL >> 32) >> 12 | 1) * 0x1.fffp-44f;
}

// Rounding to the nearest float would lose every step that is too small. This is right on average.
static inline float _add_unbiased(float value, float step, float dither) {
    const uint32_t power_of_two = bmvr::same_bits<uint32_t>(value * 0.99999994f) & 0x7f800000;
    return value + (step + dither * bmvr::same_bits<float>(power_of_two));
}
