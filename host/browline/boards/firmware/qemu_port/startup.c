#include "board.h"
#include "py/mphal.h"

extern uint32_t stack_top[], bss_start[], bss_end[];
int main(void);

void on_reset(void) {
    REGISTER(0xE000ED88) |= 0xF << 20; // CPACR: the FPU is off after a reset
    __asm volatile ("dsb; isb");
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    main();
}

static NORETURN void on_fault(void) {
    mp_hal_stdout_tx_str("\r\nFATAL: processor fault\r\n");
    for (;;) {
        on_tick(); // no interrupt comes in here, and the host must still be answered
    }
}

void nlr_jump_fail(void *exception) {
    on_fault();
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {
    [0] = stack_top,
    [1] = on_reset,
    [2 ... 14] = on_fault,
    [15] = on_tick,
};
