
/* One sample, in every lane. */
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
