/* The operations of the generated code, on one `real`. SINGLE says whether that is a float. */
#include <float.h>
#include <math.h>

#ifdef __cplusplus
#define RESTRICT
#else
#define RESTRICT restrict
#endif
/* Functions that are joined into one need more stack, and take long to compile. */
#ifdef __GNUC__
#define APART static __attribute__((noinline, unused))
#else
#define APART static
#endif

#if SINGLE
typedef float real;
#define K(x) x##f
#define INFINITE HUGE_VALF
#define FABS fabsf
#define SQRT sqrtf
#define ATAN2 atan2f
#else
#if DBL_MANT_DIG < 53
#error "This compiler's double is too short. Export the robot with --precision single."
#endif
typedef double real;
#define K(x) x
#define INFINITE HUGE_VAL
#define FABS fabs
#define SQRT sqrt
#define ATAN2 atan2
#endif

/* In its ISO modes, GCC fuses a product with a sum only if it is told to. */
#if SINGLE && defined __GNUC__ && defined __OPTIMIZE__ && defined __FP_FAST_FMAF
#define FMA __builtin_fmaf
#elif !SINGLE && defined __GNUC__ && defined __OPTIMIZE__ && defined __FP_FAST_FMA
#define FMA __builtin_fma
#else
#define FMA(x, y, z) ((x) * (y) + (z))
#endif
#define TRUTH(c) ((c) ? K(1.0) : K(0.0))
#define ONLY_IF(c, x) ((c) ? (x) : K(0.0))
#define EITHER(c, x, y) ((c) ? (x) : (y))
#define FMIN(x, y) ((x) < (y) ? (x) : (y))
#define FMAX(x, y) ((x) > (y) ? (x) : (y))
#define ASIN(x) ATAN2(x, SQRT((K(1.0) - (x)) * (K(1.0) + (x))))

/* Only counts of turns are rounded. Any beyond the range of a long give NaN, and so a refusal. */
static inline real FLOOR(real x) {
  const real whole = FABS(x) < K(2e9) ? (real)(long)x : (real)NAN;
  return whole > x ? whole - K(1.0) : whole;
}

typedef struct {
  real sine, cosine;
} turn;

/* Taylor series, which are exact to the last digit within an eighth of a turn. */
static inline turn small_turn(real x) {
  const real b = x * x;
  turn t;
#if SINGLE
  t.sine = FMA(x * b, FMA(b, FMA(b, FMA(b, 1.f / 362880, -1.f / 5040), 1.f / 120), -1.f / 6), x);
  t.cosine = FMA(b, FMA(b, FMA(b, FMA(b, FMA(b, -1.f / 3628800, 1.f / 40320), -1.f / 720), 1.f / 24),
                 -1.f / 2), 1.f);
#else
  const real c = b * b;
  t.sine = x + x * b * ((-1. / 6 + b * (1. / 120)) + c * ((-1. / 5040 + b * (1. / 362880)) +
           c * ((-1. / 39916800 + b * (1. / 6227020800.)) + c * (-1. / 1307674368000.))));
  t.cosine = 1. + b * ((-1. / 2 + b * (1. / 24)) + c * ((-1. / 720 + b * (1. / 40320)) +
             c * ((-1. / 3628800 + b * (1. / 479001600)) +
             c * (-1. / 87178291200. + b * (1. / 20922789888000.)))));
#endif
  return t;
}

/* A larger angle first loses its quarter turns, by the method of Cody and Waite: pi/2 is split into
   parts so short that their multiples are exact. An angle too large for that gives NaN. */
APART turn sine_and_cosine(real x) {
  long quarters;
  real count;
  turn t, turned;
  if (FABS(x) <= K(0.7854)) return small_turn(x);
  if (!(FABS(x) < (SINGLE ? K(1e4) : K(1e8)))) return small_turn((real)NAN);
  quarters = (long)(x * K(0.63661977236758138) + (x < K(0.0) ? K(-0.5) : K(0.5)));
  count = (real)quarters;
  x = (x - count * K(1.5703125)) - count * K(4.837512969970703125e-4);
  t = small_turn(x - count * K(7.5497899548918822e-8));
  turned.sine = quarters & 1 ? t.cosine : t.sine;
  turned.cosine = quarters & 1 ? -t.sine : t.cosine;
  if (quarters & 2) {
    turned.sine = -turned.sine;
    turned.cosine = -turned.cosine;
  }
  return turned;
}
