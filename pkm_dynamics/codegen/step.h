/* One sample, in every lane. `in` holds memory, sample, settings and search, in that order.
   `out` receives the new memory and then the row of results. A status leads search and memory. */
#include <string.h>

#define SAMPLE_AT MEMORY_SIZE
#define SETTINGS_AT (SAMPLE_AT + SAMPLE_SIZE)
#define SEARCH_AT (SETTINGS_AT + SETTINGS_SIZE)
#define IN_SIZE (SEARCH_AT + SEARCH_SIZE)
#define OUT_SIZE (MEMORY_SIZE + ROW_SIZE)

static void solve_sample(real *in, real *search, real *out) {
  real work[WORK_SIZE];
  int busy = 1, lane;
  begin_0(in, search, work);
  while (busy) { /* the search ends by itself when its budget is spent */
    memcpy(in + SEARCH_AT, search, SEARCH_SIZE * sizeof(real));
    advance_0(in, search, work);
    for (busy = lane = 0; lane < LANES; ++lane) busy |= LANE(search[0], lane) < 0.0;
  }
  advance_1(in, out, work);
}
