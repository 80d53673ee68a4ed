/* Doubles as the shortest decimals that read back exactly, laid out as by Python's repr.
   The method is R. Giulietti's "Schubfach". writing.py puts the table POWERS before this text. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef unsigned __int128 wide;
typedef struct { uint64_t digits; int exponent; } Decimal; /* digits * 10^exponent */

/* The whole part of n * power / 2^128, made odd if there is a fraction. Against an even number,
   that compares as the exact product does. */
static inline uint64_t scaled(const Power *power, uint64_t n) {
  const wide product = (wide)power->high * n + ((wide)power->low * n >> 64);
  return (uint64_t)(product >> 64) | ((uint64_t)product > 1);
}

static inline Decimal shortest(double positive) {
  const uint64_t hidden = (uint64_t)1 << 52;
  uint64_t bits;
  memcpy(&bits, &positive, sizeof bits);
  const int biased = bits >> 52, binary = (biased ? biased : 1) - 1075;
  const uint64_t mantissa = bits % hidden + (biased ? hidden : 0); /* times 2^binary */
  const int lopsided = mantissa == hidden && biased > 1; /* the double below is twice as near */

  /* In units of 10^exponent, the numbers that read as this double span from 1 to 10. So they
     include a whole number, and at most one multiple of ten. The three below count quarters. */
  const int exponent = (int)floor(binary * log10(2.0) + (lopsided ? log10(0.75) : 0.0));
  const Power *power = &POWERS[-exponent - LEAST_POWER];
  const int shift = binary + power->bits, open = mantissa % 2; /* a tie reads as the even one */
  const uint64_t least = scaled(power, (4 * mantissa - 2 + lopsided) << shift) + open;
  const uint64_t value = scaled(power, 4 * mantissa << shift);
  const uint64_t most = scaled(power, (4 * mantissa + 2) << shift) - open;

  const uint64_t tens = most / 40, below = value / 4, half = 4 * below + 2;
  if (40 * tens >= least) return (Decimal){tens, exponent + 1};
  const int nearer_above = value > half || (value == half && below % 2);
  const int up = 4 * below < least || (nearer_above && 4 * below + 4 <= most);
  return (Decimal){below + up, exponent};
}

/* Writes the digits so that they finish before `end`, and returns where they start. */
static inline char *spell(uint64_t n, char *end) {
  for (; n >= 10; n /= 100) memcpy(end -= 2, PAIRS + 2 * (n % 100), 2);
  if (n) *--end = '0' + n;
  return end;
}

static inline char *put(char *out, const char *text, int count) {
  memcpy(out, text, count);
  return out + count;
}

static inline char *put_number(char *out, double x) {
  static const char zeros[] = "0000000000000000";
  if (x == 0) return put(out, "0.0", 3);
  if (isnan(x)) return put(out, "nan", 3);
  if (x < 0) *out++ = '-';
  if (isinf(x)) return put(out, "inf", 3);

  const Decimal decimal = shortest(fabs(x));
  char space[20], *end = space + sizeof space;
  const char *digits = spell(decimal.digits, end);
  const int whole = end - digits + decimal.exponent; /* the places before the point */
  while (end[-1] == '0') --end;
  const int count = end - digits;

  if (whole < -3 || whole > 16) {
    const int power = whole > 0 ? whole - 1 : 1 - whole;
    *out++ = digits[0];
    if (count > 1) out = put(put(out, ".", 1), digits + 1, count - 1);
    out = put(out, whole > 0 ? "e+" : "e-", 2);
    if (power >= 100) *out++ = '0' + power / 100;
    return put(out, PAIRS + 2 * (power % 100), 2);
  }
  if (whole <= 0) return put(put(out, "0.000", 2 - whole), digits, count);
  if (whole >= count) return put(put(put(out, digits, count), zeros, whole - count), ".0", 2);
  return put(put(put(out, digits, whole), ".", 1), digits + whole, count - whole);
}

/* Writes the rows as CSV, and returns the length of the text. */
__attribute__((visibility("default")))
int64_t format_rows(const double *values, int64_t rows, int64_t columns, char *text) {
  char *out = text;
  for (int64_t row = 0; row < rows; ++row)
    for (int64_t column = 1; column <= columns; ++column) {
      out = put_number(out, *values++);
      *out++ = column < columns ? ',' : '\n';
    }
  return out - text;
}
