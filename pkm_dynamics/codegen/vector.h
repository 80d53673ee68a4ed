/* The operations of the generated code, on LANES samples at once (GCC and Clang vectors). */
#include <math.h>

#if WIDE && defined(__AVX512DQ__)
#define LANES 8
#else
#define LANES 4
#endif
typedef double real __attribute__((vector_size(8 * LANES)));
typedef long long bits __attribute__((vector_size(8 * LANES)));
#define LANE(x, l) ((x)[l])
#define RESTRICT restrict
#define INLINE static inline __attribute__((always_inline))

#if LANES == 8
#define K(x) ((real){x, x, x, x, x, x, x, x})
#else
#define K(x) ((real){x, x, x, x})
#endif
#define ONLY_IF(c, x) ((real)((bits)(c) & (bits)(x)))
#define TRUTH(c) ONLY_IF(c, K(1.0))
#define EITHER(c, x, y) ((real)(((bits)(c) & (bits)(x)) | (~(bits)(c) & (bits)(y))))
#define FABS(x) ((real)(~(bits)K(-0.0) & (bits)(x)))

#if LANES == 8 && !defined(__clang__)
#define FMIN(x, y) __builtin_ia32_minpd512_mask(x, y, K(0.0), -1, 4)
#define FMAX(x, y) __builtin_ia32_maxpd512_mask(x, y, K(0.0), -1, 4)
#elif LANES == 4 && defined(__AVX__)
#define FMIN __builtin_ia32_minpd256
#define FMAX __builtin_ia32_maxpd256
#else
#define FMIN(x, y) EITHER((x) < (y), x, y)
#define FMAX(x, y) EITHER((x) > (y), x, y)
#endif

#if LANES == 8 && !defined(__clang__)
#define SQRT(x) __builtin_ia32_sqrtpd512_mask(x, K(0.0), -1, 4)
#elif defined(__AVX__) && !defined(__clang__)
#define SQRT __builtin_ia32_sqrtpd256
#else
INLINE real SQRT(real x) {
  for (int l = 0; l < LANES; ++l) x[l] = sqrt(x[l]);
  return x;
}
#endif

/* Adding 1.5 * 2^52 pushes the fraction out of a double. */
INLINE real nearest(real x) { return (x + 0x1.8p52) - 0x1.8p52; }
INLINE real FLOOR(real x) { return nearest(x) - TRUTH(nearest(x) > x); }

/* Sine and cosine from the Taylor series of a quarter of the angle, doubled twice. The compiler
   shares the work between the two, and the error stays below 1e-15. */
INLINE real quarter(real x) {
  const real turns = nearest(x * 0.15915494309189535);
  return 0.25 * ((x - turns * 6.28125) - turns * 1.9353071795864769e-3);
}
INLINE real quarter_sine(real x) {
  const real a = quarter(x), b = a * a;
  return a + a * b * (-1. / 6 + b * (1. / 120 + b * (-1. / 5040 + b * (1. / 362880 +
         b * (-1. / 39916800 + b * (1. / 6227020800. + b * (-1. / 1307674368000.)))))));
}
INLINE real quarter_cosine(real x) {
  const real a = quarter(x), b = a * a;
  return 1.0 + b * (-1. / 2 + b * (1. / 24 + b * (-1. / 720 + b * (1. / 40320 + b * (-1. / 3628800 +
         b * (1. / 479001600 + b * (-1. / 87178291200. + b * (1. / 20922789888000.))))))));
}
INLINE real SIN(real x) {
  const real s = quarter_sine(x);
  return 4.0 * (s * quarter_cosine(x)) * (1.0 - 2.0 * (s * s));
}
INLINE real COS(real x) {
  const real half = quarter_sine(x) * quarter_cosine(x);
  return 1.0 - 8.0 * (half * half);
}

/* The ratio of the smaller side to the larger is turned back by 0, pi/8 or pi/4, whichever is
   nearest. What is left is below tan(pi/16), where twelve terms of the series are exact. */
INLINE real ATAN2(real y, real x) {
  const real low = FMIN(FABS(x), FABS(y)), high = FMAX(FABS(x), FABS(y));
  const bits first = low < 0.198912367379658 * high, last = low > 0.668178637919299 * high;
  const real slope = ONLY_IF(~first, EITHER(last, K(1.0), K(0.41421356237309503)));
  const real base = ONLY_IF(~first, EITHER(last, K(0.78539816339744828), K(0.39269908169872414)));
  const real a = (low - slope * high) / (high + slope * low + 1e-300), b = a * a;
  real angle = base + (a + a * b * (-1. / 3 + b * (1. / 5 + b * (-1. / 7 + b * (1. / 9 +
               b * (-1. / 11 + b * (1. / 13 + b * (-1. / 15 + b * (1. / 17 + b * (-1. / 19 +
               b * (1. / 21 + b * (-1. / 23))))))))))));
  angle = EITHER(FABS(y) > FABS(x), 1.5707963267948966 - angle, angle);
  angle = EITHER(x < 0.0, 3.141592653589793 - angle, angle);
  return EITHER(y < 0.0, -angle, angle);
}
INLINE real ASIN(real x) { return ATAN2(x, SQRT((1.0 - x) * (1.0 + x))); }
