/* Runs rows.bin through a filter on the bare processor, and writes answers.bin and costs.bin by semihosting. */
#include <stdint.h>

#include "model.h"

enum { OPEN = 1, WRITE = 5, READ = 6, EXIT = 0x18, FOR_READING = 1, FOR_WRITING = 5 };
enum { FINISHED = 0x20026, CRASHED = 0x20023, PAINT = 0x5ca1ab1e, LOOPS = 100000 };

#define STACK_TOP 0x20400000
#define STACK_BOTTOM ((volatile uint32_t *)0x20300000)
#define FPU_ACCESS (*(volatile uint32_t *)0xe000ed88)
/* Control, value and reload. It counts down in virtual time, which -icount ties to the instructions. */
#define TIMER ((volatile uint32_t *)0x40000000)

static uint32_t ticks;
static uintptr_t callers_stack;

static int timed_step(model_filter *f, double t, const model_real *u, const model_real *z, const model_real *given) {
    __asm__ volatile("mov %0, sp" : "=r"(callers_stack));
    const uint32_t before = TIMER[1];
    const int status = model_step(f, t, u, z, given);
    ticks = before - TIMER[1];
    return status;
}

#define model_step timed_step
#include "rows.h"

static int ask_host(int request, const void *arguments) {
    register int r0 __asm__("r0") = request;
    register const void *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static int call(int request, uintptr_t a, uintptr_t b, uintptr_t c) { return ask_host(request, (uintptr_t[]){a, b, c}); }

#define OPEN_FILE(name, mode) call(OPEN, (uintptr_t)name, mode, sizeof name - 1)
#define TRANSFER(request, file, object) call(request, file, (uintptr_t)&object, sizeof object)

/* The costs are the ticks of each step, and then those of an instruction, the stack's depth and the state's size. */
static __attribute__((noinline)) void run(void) {
    enum { SHOWN = MODEL_MEAN_SIZE + MODEL_COV_SIZE * MODEL_COV_SIZE + 2 * MODEL_OUTPUTS + MODEL_MODES };
    static double row[1 + MODEL_INPUTS + MODEL_COMPONENTS + MODEL_GIVEN], answer[1 + SHOWN];
    static model_filter filter;
    const int rows = OPEN_FILE("rows.bin", FOR_READING);
    const int answers = OPEN_FILE("answers.bin", FOR_WRITING), costs = OPEN_FILE("costs.bin", FOR_WRITING);
    volatile uint32_t *word;
    for (word = STACK_BOTTOM; (uintptr_t)word < STACK_TOP - 512; word++) *word = PAINT;
    TIMER[2] = TIMER[1] = UINT32_MAX;
    TIMER[0] = 1;
    start_rows(&filter);
    while (TRANSFER(READ, rows, row) == 0) {
        run_rows(&filter, 1, row, answer);
        const double cost = ticks;
        TRANSFER(WRITE, answers, answer);
        TRANSFER(WRITE, costs, cost);
    }
    for (word = STACK_BOTTOM; *word == PAINT; word++) continue;
    uint32_t left = LOOPS;
    const uint32_t before = TIMER[1];
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(left) : : "cc");
    const uint32_t after = TIMER[1];
    const double totals[] = {(before - after) / (2.0 * LOOPS), callers_stack - (uintptr_t)word, sizeof filter};
    TRANSFER(WRITE, costs, totals);
}

void reset(void) {
    FPU_ACCESS |= 0xf << 20;
    __asm__ volatile("dsb\n isb" : : : "memory");
    run();
    ask_host(EXIT, (void *)FINISHED);
}

static void crash(void) { ask_host(EXIT, (void *)CRASHED); }

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))STACK_TOP, reset, crash, crash, crash, crash, crash};
