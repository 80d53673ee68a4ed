/* The operations of the generated code, on plain doubles. */
#include <math.h>

typedef double real;
#define LANES 1
#define LANE(x, l) (x)
#ifdef __cplusplus
#define RESTRICT
#else
#define RESTRICT restrict
#endif

#define K(x) (x)
#define TRUTH(c) ((c) ? 1.0 : 0.0)
#define ONLY_IF(c, x) ((c) ? (x) : 0.0)
#define EITHER(c, x, y) ((c) ? (x) : (y))
#define FMIN fmin
#define FMAX fmax
#define FABS fabs
#define FLOOR floor
#define SQRT sqrt
#define SIN sin
#define COS cos
#define ASIN asin
#define ATAN2 atan2
