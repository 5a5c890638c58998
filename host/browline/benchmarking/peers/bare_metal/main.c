// Times one peer, then prints the timer's ticks and the bits of every power, in hexadecimal.
#include <string.h>

#include "peer.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)

extern uint32_t stack_top[], bss_start[], bss_end[], disk_start[];

static void send(char character) {
    while (UART_STATE & 1) {
    }
    UART_DATA = character;
}

static void print(uint64_t bits) {
    for (int shift = 60; shift >= 0; shift -= 4) {
        send("0123456789abcdef"[bits >> shift & 15]);
    }
    send('\n');
}

// Not inlined, so that no floating-point instruction comes before the FPU is on.
__attribute__((noinline)) static void measure(void) {
    prepare(disk_start);
    TIMER_RELOAD = UINT32_MAX;
    TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    for (int block = 0; block < BLOCKS; block++) {
        process(block);
    }
    uint32_t ticks = ~TIMER_VALUE;

    UART_DIVIDER = 16;
    UART_CONTROL = 1;
    print(ticks);
    for (int block = 0; block < BLOCKS; block++) {
        for (int component = 0; component < COMPONENTS; component++) {
            union { double value; uint64_t bits; } power = {power_of(block, component)};
            print(power.bits);
        }
    }
}

// Under -no-reboot, a reset ends QEMU. A fault ends it too, and the host then finds the output short.
static void stop(void) {
    REGISTER(0xE000ED0C) = 0x05FA0004;
    for (;;) {
    }
}

void on_reset(void) {
    REGISTER(0xE000ED88) |= 0xF << 20; // CPACR
    __asm volatile ("dsb; isb");
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    measure();
    stop();
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {
    [0] = stack_top,
    [1] = on_reset,
    [2 ... 15] = stop,
};
