// Included by extmod/modmachine.c.
#include "board.h"

// An instruction takes 32 ns, which is two cycles of this clock.
static mp_obj_t board_freq(void) {
    return MP_OBJ_NEW_SMALL_INT(62500000);
}
static MP_DEFINE_CONST_FUN_OBJ_0(board_freq_obj, board_freq);

#define MICROPY_PY_MACHINE_EXTRA_GLOBALS \
    { MP_ROM_QSTR(MP_QSTR_freq), MP_ROM_PTR(&board_freq_obj) }, \
    { MP_ROM_QSTR(MP_QSTR_UART), MP_ROM_PTR(&uart_type) }, \
    { MP_ROM_QSTR(MP_QSTR_WDT), MP_ROM_PTR(&watchdog_type) },

static void mp_machine_idle(void) {
    board_sleep();
}

static void mp_machine_reset(void) {
    reset_board();
}

static mp_int_t mp_machine_reset_cause(void) {
    return 0;
}
