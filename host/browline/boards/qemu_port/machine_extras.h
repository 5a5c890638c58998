// Included by extmod/modmachine.c.
#include "board.h"

#define MICROPY_PY_MACHINE_EXTRA_GLOBALS \
    { MP_ROM_QSTR(MP_QSTR_UART), MP_ROM_PTR(&uart_type) }, \
    { MP_ROM_QSTR(MP_QSTR_WDT), MP_ROM_PTR(&watchdog_type) },

static void mp_machine_idle(void) {
    __asm volatile ("wfi");
}

static void mp_machine_reset(void) {
    reset_board();
}

static mp_int_t mp_machine_reset_cause(void) {
    return 0;
}
