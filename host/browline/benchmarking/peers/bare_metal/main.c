// Runs the steps that the host has loaded, and times each. It writes their ticks and sums to a file of the host's.
#include <string.h>

#include "peer.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)

enum { SEMIHOSTING_OPEN = 1, SEMIHOSTING_WRITE = 5, MODE_WRITE_BINARY = 5 };

typedef struct {
    uint32_t hops;
    uint32_t step_count;
    char *source, *target, *state; // room for one step
    uint32_t state_bytes;
    uint32_t *results; // each step's ticks, and then the sums
    uint32_t result_bytes;
    step_t steps[];
} image_t;

extern uint32_t stack_top[];
extern image_t disk_start;

static uint32_t ask_host(uint32_t request, const uint32_t *arguments) {
    register uint32_t answer __asm("r0") = request;
    register const uint32_t *block __asm("r1") = arguments;
    __asm volatile ("bkpt 0xAB" : "+r"(answer) : "r"(block) : "memory");
    return answer;
}

static char *place(const struct signal *signal, uint32_t channel, uint32_t hop) {
    return signal->start + (channel * disk_start.hops + hop) * signal->rows * signal->value_bytes;
}

// The copying is not timed: a real program would have each step write where the next one reads.
static uint32_t time_hop(const step_t *step, function_t *function, uint32_t hop) {
    const struct signal *source = &step->source, *target = &step->target;
    uint32_t margin_bytes = step->margin * source->value_bytes;
    uint32_t source_bytes = source->rows * source->value_bytes + 2 * margin_bytes;
    uint32_t target_bytes = target->rows * target->value_bytes;
    for (uint32_t channel = 0; channel < source->channels; channel++) {
        char *line = disk_start.source + channel * source_bytes;
        memcpy(line, place(source, channel, hop) - margin_bytes, source_bytes);
        if (hop == 0) {
            memset(line, 0, margin_bytes);
        }
    }
    uint32_t before = TIMER_VALUE;
    function(step, disk_start.source, disk_start.target, disk_start.state);
    uint32_t ticks = before - TIMER_VALUE;
    for (uint32_t channel = 0; channel < target->channels; channel++) {
        memcpy(place(target, channel, hop), disk_start.target + channel * target_bytes, target_bytes);
    }
    return ticks;
}

// The least of its builds' ticks.
static uint32_t time_step(const step_t *step) {
    uint32_t least = UINT32_MAX;
    for (uint32_t build = 0; build < BUILDS; build++) {
        uint32_t ticks = 0;
        memset(disk_start.state, 0, disk_start.state_bytes);
        for (uint32_t hop = 0; hop < disk_start.hops; hop++) {
            ticks += time_hop(step, calls[step->call][build], hop);
        }
        least = ticks < least ? ticks : least;
    }
    return least;
}

// Not inlined, so that no floating-point instruction comes before the FPU is on.
__attribute__((noinline)) static void measure(void) {
    TIMER_RELOAD = UINT32_MAX;
    TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    for (uint32_t index = 0; index < disk_start.step_count; index++) {
        disk_start.results[index] = time_step(&disk_start.steps[index]);
    }
    static const char name[] = "results";
    uint32_t file = ask_host(SEMIHOSTING_OPEN, (uint32_t[]){(uint32_t)name, MODE_WRITE_BINARY, strlen(name)});
    ask_host(SEMIHOSTING_WRITE, (uint32_t[]){file, (uint32_t)disk_start.results, disk_start.result_bytes});
}

// Under -no-reboot, a reset ends QEMU. A fault ends it too, and the host then finds no results.
static void stop(void) {
    REGISTER(0xE000ED0C) = 0x05FA0004;
    for (;;) {
    }
}

void on_reset(void) {
    REGISTER(0xE000ED88) |= 0xF << 20; // CPACR
    __asm volatile ("dsb; isb");
    measure();
    stop();
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {
    [0] = stack_top,
    [1] = on_reset,
    [2 ... 15] = stop,
};
