// The console and machine.UART(0) and (1), on three CMSDK UARTs.
// QEMU never overruns a UART, so bytes are lost where a real board loses them: at a full receive ring.
#include <string.h>

#include "board.h"
#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

#define PORTS 3
#define CONSOLE 0
#define DEFAULT_RING_BYTES 256
#define NVIC_ENABLE REGISTER(0xE000E100)

enum { STATE_TX_FULL = 1, STATE_RX_FULL = 2 };
enum { CONTROL_TX = 1, CONTROL_RX = 2, CONTROL_RX_INTERRUPT = 8, INTERRUPT_RX = 2 };

typedef volatile struct {
    uint32_t data, state, control, interrupt, divider;
} registers_t;

// The interrupt alone moves `head`, the reader alone moves `tail`; one slot always stays empty.
typedef volatile struct {
    uint8_t *bytes;
    size_t size, head, tail;
} ring_t;

typedef struct {
    mp_obj_base_t base;
    int port;
} uart_obj_t;

static ring_t rings[PORTS];
static uint8_t console_bytes[512];
MP_REGISTER_ROOT_POINTER(uint8_t * uart_ring_bytes[2]);

static registers_t *registers(int port) {
    return (registers_t *)(0x40004000 + 0x1000 * port);
}

static void open_port(int port, uint8_t *bytes, size_t size) {
    rings[port].size = 0;
    rings[port].bytes = bytes;
    rings[port].head = rings[port].tail = 0;
    rings[port].size = size;
    registers(port)->divider = 16;
    registers(port)->control = CONTROL_TX | CONTROL_RX | CONTROL_RX_INTERRUPT;
    NVIC_ENABLE = 1 << (2 * port);
    (void)registers(port)->data; // makes QEMU look for bytes that waited for the receiver
}

void on_uart_receive(void) {
    uint32_t exception;
    __asm volatile ("mrs %0, ipsr" : "=r" (exception));
    int port = (exception - 16) / 2;
    ring_t *ring = &rings[port];
    registers(port)->interrupt = INTERRUPT_RX;
    while (registers(port)->state & STATE_RX_FULL) {
        uint8_t byte = registers(port)->data;
        size_t next = ring->head + 1 == ring->size ? 0 : ring->head + 1;
        if (port == CONSOLE && byte == mp_interrupt_char) {
            mp_sched_keyboard_interrupt();
        } else if (ring->size && next != ring->tail) {
            ring->bytes[ring->head] = byte;
            ring->head = next;
        }
    }
}

static size_t waiting(int port) {
    size_t head = rings[port].head, tail = rings[port].tail;
    return head >= tail ? head - tail : head + rings[port].size - tail;
}

static size_t receive(int port, uint8_t *into, size_t most) {
    ring_t *ring = &rings[port];
    size_t available = waiting(port), count = MIN(most, available), tail = ring->tail;
    size_t before_wrap = MIN(count, ring->size - tail);
    memcpy(into, ring->bytes + tail, before_wrap);
    memcpy(into + before_wrap, ring->bytes, count - before_wrap);
    ring->tail = tail + count >= ring->size ? tail + count - ring->size : tail + count;
    return count;
}

static size_t transmit(int port, const char *bytes, size_t count) {
    for (size_t index = 0; index < count; index++) {
        while (registers(port)->state & STATE_TX_FULL) {
        }
        registers(port)->data = bytes[index];
    }
    return count;
}

static uintptr_t ready(int port, uintptr_t wanted) {
    return wanted & (MP_STREAM_POLL_WR | (waiting(port) ? MP_STREAM_POLL_RD : 0));
}

void console_start(void) {
    open_port(CONSOLE, console_bytes, sizeof console_bytes);
}

// Before a soft reset frees the heap that holds their rings.
void uarts_release(void) {
    for (int port = CONSOLE + 1; port < PORTS; port++) {
        rings[port].size = 0;
    }
}

int mp_hal_stdin_rx_chr(void) {
    uint8_t byte;
    while (!receive(CONSOLE, &byte, 1)) {
        mp_event_wait_indefinite();
    }
    return byte;
}

mp_uint_t mp_hal_stdout_tx_strn(const char *bytes, size_t count) {
    return transmit(CONSOLE, bytes, count);
}

uintptr_t mp_hal_stdio_poll(uintptr_t wanted) {
    return ready(CONSOLE, wanted);
}

static int port_of(mp_obj_t uart) {
    return ((uart_obj_t *)MP_OBJ_TO_PTR(uart))->port;
}

static mp_obj_t uart_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *given) {
    enum { ID, BAUDRATE, RXBUF };
    static const mp_arg_t accepted[] = {
        { MP_QSTR_id, MP_ARG_REQUIRED | MP_ARG_INT, {.u_int = 0} },
        { MP_QSTR_baudrate, MP_ARG_INT, {.u_int = 115200} }, // QEMU has no line rate
        { MP_QSTR_rxbuf, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = DEFAULT_RING_BYTES} },
    };
    mp_arg_val_t args[MP_ARRAY_SIZE(accepted)];
    mp_arg_parse_all_kw_array(n_args, n_kw, given, MP_ARRAY_SIZE(accepted), accepted, args);
    mp_int_t id = args[ID].u_int, size = args[RXBUF].u_int + 1;
    if (id < 0 || id >= PORTS - 1 || size < 2) {
        mp_raise_ValueError(MP_ERROR_TEXT("UART id must be 0 or 1, and rxbuf positive"));
    }
    uart_obj_t *uart = mp_obj_malloc(uart_obj_t, type);
    uart->port = id + 1;
    uint8_t *bytes = m_new(uint8_t, size);
    open_port(uart->port, bytes, size);
    MP_STATE_PORT(uart_ring_bytes)[id] = bytes;
    return MP_OBJ_FROM_PTR(uart);
}

static mp_obj_t uart_any(mp_obj_t uart) {
    return MP_OBJ_NEW_SMALL_INT(waiting(port_of(uart)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(uart_any_obj, uart_any);

static mp_uint_t uart_read(mp_obj_t uart, void *into, mp_uint_t most, int *error) {
    size_t count = receive(port_of(uart), into, most);
    if (count == 0 && most > 0) {
        *error = MP_EAGAIN;
        return MP_STREAM_ERROR;
    }
    return count;
}

static mp_uint_t uart_write(mp_obj_t uart, const void *bytes, mp_uint_t count, int *error) {
    return transmit(port_of(uart), bytes, count);
}

static mp_uint_t uart_ioctl(mp_obj_t uart, mp_uint_t request, uintptr_t argument, int *error) {
    if (request == MP_STREAM_POLL) {
        return ready(port_of(uart), argument);
    }
    *error = MP_EINVAL;
    return MP_STREAM_ERROR;
}

static const mp_rom_map_elem_t uart_method_table[] = {
    { MP_ROM_QSTR(MP_QSTR_any), MP_ROM_PTR(&uart_any_obj) },
    { MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&mp_stream_read_obj) },
    { MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&mp_stream_readinto_obj) },
    { MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&mp_stream_write_obj) },
};
static MP_DEFINE_CONST_DICT(uart_methods, uart_method_table);

static const mp_stream_p_t uart_stream = { .read = uart_read, .write = uart_write, .ioctl = uart_ioctl };

MP_DEFINE_CONST_OBJ_TYPE(uart_type, MP_QSTR_UART, MP_TYPE_FLAG_NONE,
    make_new, uart_new, protocol, &uart_stream, locals_dict, &uart_methods);
