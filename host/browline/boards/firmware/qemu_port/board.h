#pragma once

#include "py/obj.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TICKS_PER_US 25
#define UARTS 2

static inline void mask_interrupts(void) {
    __asm volatile ("cpsid i" ::: "memory");
}

static inline void unmask_interrupts(void) {
    __asm volatile ("cpsie i" ::: "memory");
}

// One slot always stays empty.
typedef struct {
    uint8_t *bytes;
    size_t size, head, tail;
} ring_t;

static inline size_t ring_count(const volatile ring_t *ring) {
    size_t head = ring->head, tail = ring->tail;
    return head >= tail ? head - tail : head + ring->size - tail;
}

// False, and the byte is lost, if the ring is full.
static inline bool ring_put(ring_t *ring, uint8_t byte) {
    size_t next = ring->head + 1 == ring->size ? 0 : ring->head + 1;
    if (!ring->size || next == ring->tail) {
        return false;
    }
    ring->bytes[ring->head] = byte;
    ring->head = next;
    return true;
}

extern const mp_obj_type_t uart_type, watchdog_type;

// clock.c
extern uint32_t ticks_not_busy;
void clock_start(void);
uint32_t clock_now(void);
void on_tick(void);

// steps.c: the board's lines, which are the console and the UARTs' wires
#define CONSOLE_LINE 0
#define UART_LINE(id) (1 + (id))
void steps_start(void);
void steps_on_tick(void);
uint32_t micros_in_step(void);
uint32_t micros_at_next_tick(void);
void collect_arrivals(int uart, ring_t *ring, uint32_t micros);
void send_on_line(int line, const char *bytes, size_t count);
NORETURN void reset_board(void);

bool console_take(uint8_t byte);
void uarts_on_tick(void);
void uarts_release(void);
void watchdog_on_tick(void);
void ramdisk_mount(void);
