// Time from timer 0 at 25 MHz. Under `-icount shift=0` one of its ticks is 40 instructions.
#include "board.h"
#include "py/mphal.h"
#include "py/runtime.h"

#define TICKS_PER_US 25
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)

static uint64_t elapsed;

void clock_start(void) {
    TIMER_RELOAD = UINT32_MAX;
    TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    SYSTICK_RELOAD = TICKS_PER_US * 1000 - 1;
    SYSTICK_CONTROL = 7; // core clock, interrupt, enable
}

mp_uint_t mp_hal_ticks_cpu(void) {
    return ~TIMER_VALUE;
}

static uint64_t ticks(void) {
    __asm volatile ("cpsid i" ::: "memory");
    elapsed += (uint32_t)(mp_hal_ticks_cpu() - (uint32_t)elapsed);
    uint64_t now = elapsed;
    __asm volatile ("cpsie i" ::: "memory");
    return now;
}

// Reading often enough is what extends the 32-bit timer, which wraps every 172 s.
void on_tick(void) {
    ticks();
}

mp_uint_t mp_hal_ticks_us(void) {
    return ticks() / TICKS_PER_US;
}

mp_uint_t mp_hal_ticks_ms(void) {
    return ticks() / (TICKS_PER_US * 1000);
}

uint64_t mp_hal_time_ns(void) {
    return ticks() * (1000 / TICKS_PER_US);
}

void mp_hal_delay_us(mp_uint_t us) {
    for (mp_uint_t start = mp_hal_ticks_us(); mp_hal_ticks_us() - start < us;) {
    }
}

void mp_hal_delay_ms(mp_uint_t ms) {
    for (mp_uint_t start = mp_hal_ticks_ms(); mp_hal_ticks_ms() - start < ms;) {
        mp_event_wait_ms(1);
    }
}
