// The board's end of the lock step with the host; emulated/steps.py describes the two messages.
// They go by semihosting, during which the board's clock stands still. QEMU's own UARTs follow the host's clock.
#include <string.h>

#include "board.h"
#include "py/mphal.h"

#define LINES (1 + UARTS)
#define MOST_BYTES 4096 // on one line in one step
#define NANOS_PER_TICK (1000 / TICKS_PER_US)
#define POWER_CYCLE 8

enum { SYS_OPEN = 1, SYS_CLOSE = 2, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18 };
enum { MODE_READ = 1, MODE_APPEND = 9 };

static struct {
    uint32_t micros, flags, grounded_pins, console_bytes, arrivals[UARTS], baudrates[UARTS];
} request;

static volatile struct {
    uint32_t busy_nanos, instructions, resets, attached, console_taken, sent[LINES], edges;
} reply;

static uint8_t typed[MOST_BYTES], sent[LINES][MOST_BYTES];
static uint32_t arrivals[UARTS][MOST_BYTES], arrived[UARTS];
static uint32_t from_host, to_host, step_start, millis_left;

static uint32_t semihost(uint32_t operation, uint32_t first, uint32_t second, uint32_t third) {
    uint32_t arguments[] = { first, second, third };
    register uint32_t result __asm("r0") = operation;
    register uint32_t *pointer __asm("r1") = arguments;
    __asm volatile ("bkpt 0xAB" : "+r" (result) : "r" (pointer) : "memory");
    return result;
}

static uint32_t open_file(const char *path, uint32_t mode) {
    return semihost(SYS_OPEN, (uint32_t)path, mode, strlen(path));
}

static void transfer(uint32_t operation, uint32_t file, const volatile void *bytes, uint32_t count) {
    for (uint32_t left = count; left;) {
        uint32_t still_left = semihost(operation, file, (uint32_t)bytes + count - left, left);
        if (still_left >= left) {
            semihost(SYS_EXIT, 0, 0, 0); // the host is gone
        }
        left = still_left;
    }
}

static void begin_step(void) {
    transfer(SYS_READ, from_host, &request, sizeof request);
    transfer(SYS_READ, from_host, typed, request.console_bytes);
    for (int uart = 0; uart < UARTS; uart++) {
        transfer(SYS_READ, from_host, arrivals[uart], 4 * request.arrivals[uart]);
        arrived[uart] = 0;
    }
    millis_left = request.micros / 1000;
    for (reply.console_taken = 0; reply.console_taken < request.console_bytes; reply.console_taken++) {
        if (!console_take(typed[reply.console_taken])) {
            break;
        }
    }
    if (request.flags & POWER_CYCLE) {
        reset_board();
    }
}

static void end_step(void) {
    reply.busy_nanos = (clock_now() - step_start - ticks_not_busy) * NANOS_PER_TICK;
    reply.attached = 1;
    transfer(SYS_WRITE, to_host, &reply, sizeof reply);
    for (int line = 0; line < LINES; line++) {
        transfer(SYS_WRITE, to_host, sent[line], reply.sent[line]);
        reply.sent[line] = 0;
    }
}

void steps_start(void) {
    from_host = open_file("/dev/stdin", MODE_READ);
    to_host = open_file("/dev/stdout", MODE_APPEND);
    begin_step();
}

void steps_on_tick(void) {
    if (--millis_left) {
        return;
    }
    uint32_t now = clock_now();
    end_step();
    begin_step();
    step_start = now;
    ticks_not_busy = clock_now() - now; // this is no work of the board's
}

uint32_t micros_in_step(void) {
    return (clock_now() - step_start) / TICKS_PER_US;
}

uint32_t micros_at_next_tick(void) {
    return request.micros - 1000 * (millis_left - 1);
}

// Moves the bytes that have come by then from the wire to the ring. Interrupts must be masked.
void collect_arrivals(int uart, ring_t *ring, uint32_t micros) {
    uint32_t next = arrived[uart], count = request.arrivals[uart];
    for (; next < count && arrivals[uart][next] >> 8 <= micros; next++) {
        ring_put(ring, arrivals[uart][next] & 0xFF);
    }
    arrived[uart] = next;
}

void send_on_line(int line, const char *bytes, size_t count) {
    while (count) {
        mask_interrupts();
        size_t part = MIN(count, MOST_BYTES - reply.sent[line]);
        memcpy(sent[line] + reply.sent[line], bytes, part);
        reply.sent[line] += part;
        unmask_interrupts();
        bytes += part;
        count -= part;
    }
}

void reset_board(void) {
    mask_interrupts();
    reply.resets = 1;
    end_step();
    semihost(SYS_CLOSE, from_host, 0, 0);
    semihost(SYS_CLOSE, to_host, 0, 0);
    REGISTER(0xE000ED0C) = 0x05FA0004; // AIRCR: key and SYSRESETREQ
    for (;;) {
        __asm volatile ("wfi");
    }
}
