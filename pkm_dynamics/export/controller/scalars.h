/* Arithmetic on `real`, which is a double or a float. For C only. */
#ifndef SCALARS_H
#define SCALARS_H

#include <math.h>

#include "robot.h"

/* Calls the function of libm that suits `real`. <tgmath.h> would, but not every libc has it. */
#define REAL_CALL(function, x) \
  (sizeof(real) == sizeof(float) ? (real)function##f((float)(x)) : (real)function((double)(x)))

static inline real square_root(real x) { return REAL_CALL(sqrt, x); }
static inline real magnitude(real x) { return x < 0 ? -x : x; }
static inline real lesser(real a, real b) { return a < b ? a : b; }
static inline real greater(real a, real b) { return a > b ? a : b; }

/* Returns the nearest value between two ends, which may come in either order. */
static inline real clamp(real x, real one_end, real other_end) {
  return greater(lesser(one_end, other_end), lesser(x, greater(one_end, other_end)));
}

/* Returns an actuator's position in the turn that is nearest to `other`, if its turns are alike. */
static inline real nearest_turn(int actuator, real position, real other) {
  const real turn = (real)6.283185307179586;
  if (!robot_wraps[actuator]) return position;
  return position + turn * REAL_CALL(round, (other - position) / turn);
}

static inline int all_finite(const real *values) {
  for (int i = 0; i < ACTUATORS; ++i)
    if (!isfinite(values[i])) return 0;
  return 1;
}

#endif
