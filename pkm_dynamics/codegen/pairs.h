/* Arithmetic on pairs of floats, which has ten digits where a float has seven. A pair stands for
   high + low, and `low` holds what rounding took from `high`. No result depends on whether the
   compiler fuses products with sums, because each product that must be exact fits a float. */
#include <string.h>

typedef struct {
  float high, low;
} pair;

static inline pair pair_of(float high, float low) {
  pair result;
  result.high = high;
  result.low = low;
  return result;
}

/* Returns a + b exactly, by Knuth's two-sum. */
static inline pair exact_sum(float a, float b) {
  const float sum = a + b;
  const float b_part = sum - a;
  return pair_of(sum, (a - (sum - b_part)) + (b - b_part));
}

/* Keeps the first 12 of a float's 24 bits, so that the product of two such numbers is exact. */
static inline float upper_half(float x) {
  uint32_t bits;
  memcpy(&bits, &x, sizeof bits);
  bits &= 0xfffff000u;
  memcpy(&x, &bits, sizeof x);
  return x;
}

static inline pair pair_negative(pair a) { return pair_of(-a.high, -a.low); }

static inline pair pair_sum(pair a, pair b) {
  const pair sum = exact_sum(a.high, b.high);
  return exact_sum(sum.high, sum.low + (a.low + b.low));
}

static inline pair pair_product(pair a, pair b) {
  const float a_upper = upper_half(a.high);
  const float b_upper = upper_half(b.high);
  const float a_rest = (a.high - a_upper) + a.low;
  const float b_rest = (b.high - b_upper) + b.low;
  return exact_sum(a_upper * b_upper, a_upper * b_rest + a_rest * b.high);
}

/* Returns a - b c, rounded to a float. */
APART float pair_remainder(pair a, pair b, float c) {
  return pair_sum(a, pair_product(b, pair_of(-c, 0.0f))).high;
}

/* A quotient and a root each begin as a float, and then take one step of Newton's method. */
static inline pair pair_quotient(pair a, pair b) {
  const float guess = a.high / b.high;
  return exact_sum(guess, pair_remainder(a, b, guess) / b.high);
}

static inline pair pair_root(pair a) {
  const float guess = sqrtf(a.high);
  return exact_sum(guess, pair_remainder(a, pair_of(guess, 0.0f), guess) / (guess + guess));
}

/* Returns sin(x + phase pi), by the Taylor series within a quarter turn of a zero of the sine. */
APART pair pair_sine(pair x, float phase) {
  static const pair pi = {3.1415927f, -8.742278e-08f};
  static const pair series[] = { /* -1/15!, 1/13!, ..., -1/3!, 1 */
      {-7.6471636e-13f, 0.0f}, {1.6059044e-10f, 0.0f}, {-2.5052108e-08f, 0.0f},
      {2.7557319e-06f, 0.0f}, {-0.0001984127f, 2.7255969e-12f}, {0.008333334f, -4.346172e-10f},
      {-0.16666667f, 4.967054e-09f}, {1.0f, 0.0f}};
  const float half_turns = FLOOR(x.high / pi.high + phase + 0.5f);
  const pair angle = pair_sum(x, pair_product(pi, pair_of(phase - half_turns, 0.0f)));
  const pair square = pair_product(angle, angle);
  pair sum = series[0];
  size_t i;
  for (i = 1; i < sizeof series / sizeof *series; ++i)
    sum = pair_sum(pair_product(sum, square), series[i]);
  sum = pair_product(sum, angle);
  return FLOOR(0.5f * half_turns) == 0.5f * half_turns ? sum : pair_negative(sum);
}

/* A function in pairs is a table of instructions, which takes far less flash than code would.
   `to`, `a` and `b` number the registers, unless the operation's line in `run_pairs` differs. */
enum {
  DO_GET, DO_PUT, DO_CONSTANT, DO_NEGATE, DO_ADD, DO_SUBTRACT, DO_MULTIPLY,
  DO_DIVIDE, DO_INVERT, DO_ROOT, DO_SINE, DO_COSINE
};

typedef struct {
  table_index operation, to, a, b;
} instruction;

static inline void run_pairs(const instruction *table, size_t length, const pair *constants,
    pair *r, const float *const *inputs, float *output) {
  const instruction *i;
  for (i = table; i < table + length; ++i) {
    switch (i->operation) {
      case DO_GET: r[i->to] = pair_of(inputs[i->a][i->b], 0.0f); break;
      case DO_PUT: output[i->to] = r[i->a].high; break;
      case DO_CONSTANT: r[i->to] = constants[i->a]; break;
      case DO_NEGATE: r[i->to] = pair_negative(r[i->a]); break;
      case DO_ADD: r[i->to] = pair_sum(r[i->a], r[i->b]); break;
      case DO_SUBTRACT: r[i->to] = pair_sum(r[i->a], pair_negative(r[i->b])); break;
      case DO_MULTIPLY: r[i->to] = pair_product(r[i->a], r[i->b]); break;
      case DO_DIVIDE: r[i->to] = pair_quotient(r[i->a], r[i->b]); break;
      case DO_INVERT: r[i->to] = pair_quotient(pair_of(1.0f, 0.0f), r[i->a]); break;
      case DO_ROOT: r[i->to] = pair_root(r[i->a]); break;
      case DO_SINE: r[i->to] = pair_sine(r[i->a], 0.0f); break;
      case DO_COSINE: r[i->to] = pair_sine(r[i->a], 0.5f); break;
    }
  }
}
