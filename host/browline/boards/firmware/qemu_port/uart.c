// machine.UART(0) and (1). The millisecond tick moves bytes from the wire to a finite ring.
// As on the rp2, stm32, samd and mimxrt ports, a read that asks for more than has come waits for the next byte.
#include <string.h>

#include "board.h"
#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

#define DEFAULT_RING_BYTES 256
#define MOST_RING_BYTES 32766
#define WAITED_BITS 13

typedef struct {
    mp_obj_base_t base;
    int id;
    mp_uint_t patience_ms;
} uart_obj_t;

static ring_t rings[UARTS];
MP_REGISTER_ROOT_POINTER(uint8_t * uart_ring_bytes[2]);

void uarts_on_tick(void) {
    for (int id = 0; id < UARTS; id++) {
        collect_arrivals(id, &rings[id], micros_at_next_tick());
    }
}

// Before a soft reset frees the heap that holds their rings.
void uarts_release(void) {
    for (int id = 0; id < UARTS; id++) {
        rings[id].size = 0;
    }
}

static size_t waiting(const uart_obj_t *uart) {
    mask_interrupts();
    collect_arrivals(uart->id, &rings[uart->id], micros_in_step());
    unmask_interrupts();
    return ring_count(&rings[uart->id]);
}

static size_t receive(const uart_obj_t *uart, uint8_t *into, size_t most) {
    ring_t *ring = &rings[uart->id];
    size_t available = waiting(uart), count = MIN(most, available), tail = ring->tail;
    size_t before_wrap = MIN(count, ring->size - tail);
    memcpy(into, ring->bytes + tail, before_wrap);
    memcpy(into + before_wrap, ring->bytes, count - before_wrap);
    ring->tail = tail + count >= ring->size ? tail + count - ring->size : tail + count;
    return count;
}

static mp_obj_t uart_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *given) {
    enum { ID, BAUDRATE, RXBUF };
    static const mp_arg_t accepted[] = {
        { MP_QSTR_id, MP_ARG_REQUIRED | MP_ARG_INT, {.u_int = 0} },
        { MP_QSTR_baudrate, MP_ARG_INT, {.u_int = 115200} },
        { MP_QSTR_rxbuf, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = DEFAULT_RING_BYTES} },
    };
    mp_arg_val_t args[MP_ARRAY_SIZE(accepted)];
    mp_arg_parse_all_kw_array(n_args, n_kw, given, MP_ARRAY_SIZE(accepted), accepted, args);
    mp_int_t id = args[ID].u_int, size = args[RXBUF].u_int;
    if (id < 0 || id >= UARTS || args[BAUDRATE].u_int < 1 || size < 1 || size > MOST_RING_BYTES) {
        mp_raise_ValueError(MP_ERROR_TEXT("UART id must be 0 or 1, baudrate positive, and rxbuf 1 to 32766"));
    }
    uart_obj_t *uart = mp_obj_malloc(uart_obj_t, type);
    uart->id = id;
    uart->patience_ms = 1000 * WAITED_BITS / args[BAUDRATE].u_int + 1;
    uint8_t *bytes = m_new(uint8_t, size + 1);
    mask_interrupts();
    rings[id] = (ring_t) { .bytes = bytes, .size = size + 1 };
    MP_STATE_PORT(uart_ring_bytes)[id] = bytes;
    unmask_interrupts();
    return MP_OBJ_FROM_PTR(uart);
}

static mp_obj_t uart_any(mp_obj_t uart) {
    return MP_OBJ_NEW_SMALL_INT(waiting(MP_OBJ_TO_PTR(uart)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(uart_any_obj, uart_any);

static bool byte_comes_within(const uart_obj_t *uart, mp_uint_t patience_ms) {
    for (mp_uint_t start = mp_hal_ticks_ms(); !waiting(uart); mp_event_handle_nowait()) {
        if (mp_hal_ticks_ms() - start > patience_ms) {
            return false;
        }
    }
    return true;
}

static mp_uint_t uart_read(mp_obj_t self, void *into, mp_uint_t most, int *error) {
    const uart_obj_t *uart = MP_OBJ_TO_PTR(self);
    size_t count = receive(uart, into, most);
    while (count < most && byte_comes_within(uart, count ? uart->patience_ms : 0)) {
        count += receive(uart, (uint8_t *)into + count, most - count);
    }
    if (count == 0 && most > 0) {
        *error = MP_EAGAIN;
        return MP_STREAM_ERROR;
    }
    return count;
}

static mp_uint_t uart_write(mp_obj_t self, const void *bytes, mp_uint_t count, int *error) {
    const uart_obj_t *uart = MP_OBJ_TO_PTR(self);
    send_on_line(UART_LINE(uart->id), bytes, count);
    return count;
}

static mp_uint_t uart_ioctl(mp_obj_t self, mp_uint_t request, uintptr_t wanted, int *error) {
    if (request == MP_STREAM_POLL) {
        return wanted & (MP_STREAM_POLL_WR | (waiting(MP_OBJ_TO_PTR(self)) ? MP_STREAM_POLL_RD : 0));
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
