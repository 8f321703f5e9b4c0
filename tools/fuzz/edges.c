/* gcc reports each block by a call, which libFuzzer no longer takes. This turns those calls into its counters. */
#include <stdint.h>

enum { COUNTERS = 1 << 15 };
static uint8_t counters[COUNTERS];
static struct { uintptr_t address, flags; } places[COUNTERS];

void __sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *end);
void __sanitizer_cov_pcs_init(const void *start, const void *end);

__attribute__((constructor)) static void announce(void) {
    for (int i = 0; i < COUNTERS; i++) places[i].address = (uintptr_t)&counters[i];
    __sanitizer_cov_8bit_counters_init(counters, counters + COUNTERS);
    __sanitizer_cov_pcs_init(places, places + COUNTERS);
}

__attribute__((visibility("hidden"))) void __sanitizer_cov_trace_pc(void) {
    uintptr_t offset = (uintptr_t)__builtin_return_address(0) - (uintptr_t)announce;
    counters[(offset * 0x9e3779b97f4a7c15ULL) >> 49]++;
}

/* libFuzzer learns constants from comparisons of integers only. */
__attribute__((visibility("hidden"))) void __sanitizer_cov_trace_cmpf(float a, float b) {}
__attribute__((visibility("hidden"))) void __sanitizer_cov_trace_cmpd(double a, double b) {}
