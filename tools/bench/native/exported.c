/* A controller's loop around the exported solver, which is pkm_ROBOT_NAME.c. */
#include <stddef.h>

#define JOIN(prefix, name, suffix) prefix##name##suffix
#define NAMED(name, suffix) JOIN(pkm_, name, suffix)
#define ROBOT(suffix) NAMED(ROBOT_NAME, suffix)

/* Returns the number of samples solved. */
long exported_solve(const ROBOT(_platform) *samples, long count, ROBOT(_joints) *results) {
  for (long i = 0; i < count; ++i) {
    const double *previous = i ? results[i - 1].position : ROBOT(_home);
    if (ROBOT(_step)(samples + i, previous, NULL, 100, results + i)) return i;
  }
  return count;
}
