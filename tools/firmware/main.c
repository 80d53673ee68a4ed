/* A bare-metal control loop around one function of the exported library.

   It reads samples from the file `in` and writes a `report` for each to `out`, by semihosting.
   ROBOT_NAME names the library, and one of the CALL_ macros the function. With none, the image is
   the empty loop, against which flash is measured. */
#include <stdint.h>
#include <string.h>

#define JOIN(name, suffix) name##suffix
#define NAMED(name, suffix) JOIN(name, suffix)
#define ROBOT(suffix) NAMED(ROBOT_NAME, suffix)

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004) /* counts down */
#define TIMER_RELOAD REGISTER(0x40000008)

enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x18 };
enum { READ_BINARY = 1, WRITE_BINARY = 5, FINISHED = 0x20026, FAULT = 0x20023 };
enum { PAINTED_WORDS = 8192, PAINT = 0x5AFEC0DE };

typedef ROBOT(_real) real;
typedef struct {
  ROBOT(_platform) platform;
  real position[ACTUATORS], velocity[ACTUATORS], acceleration[ACTUATORS];
  real previous[JOINTS];
  real max_iterations;
} sample;
typedef struct {
  uint32_t status, ticks, stack, padding;
  ROBOT(_joints) joints;
} report;

static sample given;
static report found;
ROBOT(_load) load;
real jacobian[ACTUATORS * 6], mass_matrix[ACTUATORS * ACTUATORS];

static uint32_t host(uint32_t operation, uintptr_t argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

static uint32_t file_call(uint32_t operation, uintptr_t a, uintptr_t b, uintptr_t c) {
  const uintptr_t block[] = {a, b, c};
  return host(operation, (uintptr_t)block);
}

static inline uint32_t call(int limit) {
#if defined CALL_step
  return ROBOT(_step)(&given.platform, given.previous, &load, limit, &found.joints);
#elif defined CALL_step_kinematics
  return ROBOT(_step_kinematics)(&given.platform, given.previous, limit, &found.joints);
#elif defined CALL_forward
  return ROBOT(_forward)(given.position, given.velocity, given.previous, limit, &found.joints, 0);
#elif defined CALL_efforts
  return ROBOT(_efforts)(given.position, given.velocity, given.acceleration, given.previous, &load,
                         limit, &found.joints);
#elif defined CALL_jacobian
  (void)limit;
  return ROBOT(_jacobian)(given.previous, &load, jacobian, mass_matrix);
#else
  return (uint32_t)limit;
#endif
}

/* Times one call, and finds how far it overwrote a pattern below the stack pointer. */
static __attribute__((noinline)) void measure(int limit) {
  volatile uint32_t *top, *word;
  uint32_t start;
  __asm__ volatile("mov %0, sp" : "=r"(top));
  for (word = top - PAINTED_WORDS; word < top; ++word) *word = PAINT;
  start = TIMER_VALUE;
  found.status = call(limit);
  found.ticks = start - TIMER_VALUE;
  for (word = top - PAINTED_WORDS; word < top && *word == PAINT; ++word) {}
  found.stack = (uint32_t)(top - word) * sizeof *word;
}

static __attribute__((noinline)) void run(void) {
  const uint32_t in = file_call(OPEN, (uintptr_t) "in", READ_BINARY, 2);
  const uint32_t out = file_call(OPEN, (uintptr_t) "out", WRITE_BINARY, 3);
  TIMER_RELOAD = UINT32_MAX;
  TIMER_CONTROL = 1;
  while (file_call(READ, in, (uintptr_t)&given, sizeof given) == 0) {
    TIMER_VALUE = UINT32_MAX;
    measure((int)given.max_iterations);
    file_call(WRITE, out, (uintptr_t)&found, sizeof found);
  }
}

void reset(void) {
  COPROCESSOR_ACCESS |= 0xFu << 20; /* switches the floating-point unit on */
  __asm__ volatile("dsb\n isb");
  run();
  host(EXIT, FINISHED);
}

static void fault(void) { host(EXIT, FAULT); }

extern char stack_top[];
__attribute__((section(".vectors"), used)) static const struct {
  void *stack;
  void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
