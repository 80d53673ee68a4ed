
/* The four nodes of a search take a lane each. All else is the same in every lane. */
#define NODES 4
#define HEAD_SIZE (OUT_SIZE - TAIL_SIZE)
#define ANSWERS_AT (IN_SIZE - NODES * ANSWER_SIZE)
#define QUESTIONS_AT (ANSWERS_AT - NODES * QUESTION_SIZE)

static void search_once(real *in, real *search, real *out) {
  real work[WORK_SIZE], node_work[WORK_SIZE];
  real question[QUESTION_SIZE + SETTINGS_SIZE], answer[ANSWER_SIZE];
  memcpy(question + QUESTION_SIZE, in + SETTINGS_AT, SETTINGS_SIZE * sizeof(real));
  begin_0(in, search, work);
  do {
    memcpy(in + SEARCH_AT, search, (ANSWERS_AT - SEARCH_AT) * sizeof(real));
    for (int i = 0; i < QUESTION_SIZE; ++i) {
      const real *asked = in + QUESTIONS_AT + i;
      question[i] = (real){asked[0][0], asked[QUESTION_SIZE][0], asked[2 * QUESTION_SIZE][0],
                           asked[3 * QUESTION_SIZE][0]};
    }
    node_0(question, answer, node_work);
    for (int n = 0; n < NODES; ++n)
      for (int i = 0; i < ANSWER_SIZE; ++i) in[ANSWERS_AT + n * ANSWER_SIZE + i] = K(answer[i][n]);
    advance_0(in, search, work);
  } while (search[0][0] < 0.0);
  advance_1(in, out, work);
  if (search[0][0] == 0.0) node_1(question, out + HEAD_SIZE, node_work);
}

/* One sample: searches follow each other for as long as the memory's status is negative. */
static void solve_sample(real *in, real *search, real *out) {
  for (search_once(in, search, out); out[0][0] < 0.0; search_once(in, search, out)) {
    const int changed = search[0][0] == 0.0 ? MEMORY_SIZE : HEAD_SIZE;
    for (int i = 0; i < changed; ++i) in[i] = K(out[i][0]);
  }
}
