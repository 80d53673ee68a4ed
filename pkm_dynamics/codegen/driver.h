/* The entry points that Python calls. */
#define EXPORT __attribute__((visibility("default")))

EXPORT int lanes(void) { return LANES; }

static void broadcast(real *to, const double *from, int count) {
  for (int i = 0; i < count; ++i) to[i] = K(from[i]);
}

static void extract(double *to, const real *from, int count, int lane) {
#pragma GCC unroll 8
  for (int i = 0; i < count; ++i) to[i] = from[i][lane];
}

/* `state` is laid out as `in`, followed by a row. The memory changes only on success. */
static int one_step(double *state) {
  real in[IN_SIZE], search[SEARCH_SIZE], out[OUT_SIZE];
  broadcast(in, state, SEARCH_AT);
  solve_sample(in, search, out);
  if (out[0][0] != 0.0) {
    extract(state + SEARCH_AT, search, SEARCH_SIZE, 0);
    return (int)out[0][0];
  }
  extract(state, out, MEMORY_SIZE, 0);
  extract(state + IN_SIZE, out + MEMORY_SIZE, ROW_SIZE, 0);
  return 0;
}

EXPORT int step(double *state) { return one_step(state); }

/* Lane l starts from the memory in `state` and solves samples first[l] to first[l + 1]. The last
   of these opens the next chunk too, and goes to seams[l] so that the caller can compare the two;
   first[LANES] is past the block's end if `open_end` is 0. A lane that fails or ends copies a live
   one. solved[l] counts its good samples and memories[l] is its memory after them. */
EXPORT void run(const double *state, const double *samples, const long long *first, int open_end,
                double *rows, double *seams, double *memories, long long *solved) {
  real one[IN_SIZE + ROW_SIZE], other[IN_SIZE + ROW_SIZE], search[SEARCH_SIZE];
  real *in = one, *out = other; /* they take turns, which spares copying the memory */
  long long count[LANES];
  int live[LANES];
  broadcast(in, state, SEARCH_AT);
  for (int l = 0; l < LANES; ++l) {
    count[l] = first[l + 1] - first[l] + (l + 1 < LANES || open_end);
    live[l] = 1;
  }
  for (long long k = 0;; ++k) {
    int leader = -1;
    for (int l = LANES - 1; l >= 0; --l)
      if (live[l]) leader = l;
    if (leader < 0) return;
    for (int l = 0; l < LANES; ++l) {
      const double *sample = samples + (first[live[l] ? l : leader] + k) * SAMPLE_SIZE;
      for (int i = 0; i < SAMPLE_SIZE; ++i) in[SAMPLE_AT + i][l] = sample[i];
      if (live[l])
        for (int i = 0; i < ROW_SIZE; i += 8)
          __builtin_prefetch(rows + (first[l] + k) * ROW_SIZE + i, 1, 2);
      else
        for (int i = 0; i < MEMORY_SIZE; ++i) in[i][l] = in[i][leader];
    }
    solve_sample(in, search, out);
    for (int l = 0; l < LANES; ++l) {
      if (!live[l]) continue;
      const int good = out[0][l] == 0.0, seam = first[l] + k == first[l + 1];
      if (good) extract(seam ? seams + l * ROW_SIZE : rows + (first[l] + k) * ROW_SIZE,
                        out + MEMORY_SIZE, ROW_SIZE, l);
      if (!good || k + 1 == count[l]) {
        extract(memories + l * MEMORY_SIZE, good ? out : in, MEMORY_SIZE, l);
        solved[l] = k + good;
        live[l] = 0;
      }
    }
    real *const next = out;
    memcpy(next + SETTINGS_AT, in + SETTINGS_AT, SETTINGS_SIZE * sizeof(real));
    out = in;
    in = next;
  }
}

/* Solves `count` samples one after the other, and returns how many succeeded. */
EXPORT long long sequence(double *state, const double *samples, long long count, double *rows) {
  for (long long k = 0; k < count; ++k) {
    memcpy(state + SAMPLE_AT, samples + k * SAMPLE_SIZE, SAMPLE_SIZE * sizeof(double));
    if (one_step(state)) return k;
    memcpy(rows + k * ROW_SIZE, state + IN_SIZE, ROW_SIZE * sizeof(double));
  }
  return count;
}

/* Solves `count` samples that need no memory and cannot fail, a lane each. */
EXPORT void map(const double *state, const double *samples, long long count, double *rows) {
  real in[IN_SIZE], search[SEARCH_SIZE], out[OUT_SIZE];
  broadcast(in, state, SEARCH_AT);
  for (long long first = 0; first < count; first += LANES) {
    const int used = count - first < LANES ? count - first : LANES;
    for (int l = 0; l < LANES; ++l) {
      const double *sample = samples + (first + l % used) * SAMPLE_SIZE;
      for (int i = 0; i < SAMPLE_SIZE; ++i) in[SAMPLE_AT + i][l] = sample[i];
    }
    solve_sample(in, search, out);
    for (int l = 0; l < used; ++l)
      extract(rows + (first + l) * ROW_SIZE, out + MEMORY_SIZE, ROW_SIZE, l);
  }
}
