/* `in` holds memory, sample, settings and search, in that order.
   `out` receives the new memory and then the row of results. A status leads search and memory. */
#include <string.h>

#define SAMPLE_AT MEMORY_SIZE
#define SETTINGS_AT (SAMPLE_AT + SAMPLE_SIZE)
#define SEARCH_AT (SETTINGS_AT + SETTINGS_SIZE)
#define IN_SIZE (SEARCH_AT + SEARCH_SIZE)
#define OUT_SIZE (MEMORY_SIZE + ROW_SIZE)
