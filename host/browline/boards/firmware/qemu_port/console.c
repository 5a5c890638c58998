// The REPL's line. Like a Pico's, it takes nothing while its ring is full, not even Ctrl-C.
#include "board.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

static uint8_t ring_bytes[512];
static ring_t ring = { .bytes = ring_bytes, .size = sizeof ring_bytes };

bool console_take(uint8_t byte) {
    if (byte != mp_interrupt_char || ring_count(&ring) == ring.size - 1) {
        return ring_put(&ring, byte);
    }
    ring.tail = ring.head;
    mp_sched_keyboard_interrupt();
    return true;
}

int mp_hal_stdin_rx_chr(void) {
    while (!ring_count(&ring)) {
        mp_event_wait_indefinite();
    }
    mask_interrupts();
    uint8_t byte = ring.bytes[ring.tail];
    if (ring_count(&ring)) { // a Ctrl-C may just have emptied it
        ring.tail = (ring.tail + 1) % sizeof ring_bytes;
    }
    unmask_interrupts();
    return byte;
}

mp_uint_t mp_hal_stdout_tx_strn(const char *bytes, size_t count) {
    send_on_line(CONSOLE_LINE, bytes, count);
    return count;
}

uintptr_t mp_hal_stdio_poll(uintptr_t wanted) {
    return wanted & (MP_STREAM_POLL_WR | (ring_count(&ring) ? MP_STREAM_POLL_RD : 0));
}
