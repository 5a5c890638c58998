// Time from timer 0 at 25 MHz. Under QEMU's `-icount`, it passes by instructions alone; sleep is added here.
#include "board.h"
#include "py/mphal.h"
#include "py/runtime.h"

#define TICKS_PER_MS (1000 * TICKS_PER_US)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define INTERRUPT_STATE REGISTER(0xE000ED04)
#define SYSTICK_PENDING (1 << 26)

uint32_t ticks_not_busy; // in this step
static uint32_t skipped; // ticks slept
static uint32_t interrupted; // ticks spent in `on_tick`
static uint64_t elapsed;
static volatile uint32_t milliseconds;

void clock_start(void) {
    TIMER_RELOAD = UINT32_MAX;
    TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    SYSTICK_RELOAD = TICKS_PER_MS - 1;
    SYSTICK_CONTROL = 7; // core clock, interrupt, enable
}

uint32_t clock_now(void) {
    return ~TIMER_VALUE + skipped;
}

// It stands still during interrupts, so that `bench` can count those apart.
mp_uint_t mp_hal_ticks_cpu(void) {
    mask_interrupts();
    uint32_t now = clock_now() - interrupted;
    unmask_interrupts();
    return now;
}

static uint64_t ticks(void) {
    mask_interrupts();
    elapsed += (uint32_t)(clock_now() - (uint32_t)elapsed);
    uint64_t now = elapsed;
    unmask_interrupts();
    return now;
}

void on_tick(void) {
    uint32_t before = clock_now();
    ticks(); // reading often enough is what extends the 32-bit timer, which wraps every 172 s
    milliseconds++;
    uarts_on_tick();
    watchdog_on_tick();
    steps_on_tick();
    interrupted += clock_now() - before;
}

// Skips to the next tick. With WFI, QEMU would: but when it need not wait, it skips two periods for one.
void board_sleep(void) {
    mask_interrupts();
    int32_t left = (milliseconds + 1) * TICKS_PER_MS - clock_now();
    if (left > 0) {
        skipped += left;
        ticks_not_busy += left;
    }
    SYSTICK_VALUE = 0;
    INTERRUPT_STATE = SYSTICK_PENDING;
    unmask_interrupts();
    __asm volatile ("isb");
}

mp_uint_t mp_hal_ticks_us(void) {
    return ticks() / TICKS_PER_US;
}

mp_uint_t mp_hal_ticks_ms(void) {
    return milliseconds;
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
