// machine.WDT on the CMSDK watchdog. As on a real board, only a reset stops it.
#include "board.h"
#include "py/runtime.h"

#define TICKS_PER_MS 25000
#define WATCHDOG_LOAD REGISTER(0x40008000)
#define WATCHDOG_CONTROL REGISTER(0x40008008)
#define WATCHDOG_FEED REGISTER(0x4000800C)

// Also the handler of the NMI, which the watchdog raises when it runs out.
void reset_board(void) {
    REGISTER(0xE000ED0C) = 0x05FA0004; // AIRCR: key and SYSRESETREQ
    for (;;) {
    }
}

static mp_obj_t watchdog_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *given) {
    static const mp_arg_t accepted[] = { { MP_QSTR_timeout, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = 5000} } };
    mp_arg_val_t timeout_ms;
    mp_arg_parse_all_kw_array(n_args, n_kw, given, 1, accepted, &timeout_ms);
    WATCHDOG_LOAD = timeout_ms.u_int * TICKS_PER_MS;
    WATCHDOG_CONTROL = 1;
    return MP_OBJ_FROM_PTR(mp_obj_malloc(mp_obj_base_t, type));
}

static mp_obj_t watchdog_feed(mp_obj_t self) {
    WATCHDOG_FEED = 1;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(watchdog_feed_obj, watchdog_feed);

static const mp_rom_map_elem_t watchdog_method_table[] = {
    { MP_ROM_QSTR(MP_QSTR_feed), MP_ROM_PTR(&watchdog_feed_obj) },
};
static MP_DEFINE_CONST_DICT(watchdog_methods, watchdog_method_table);

MP_DEFINE_CONST_OBJ_TYPE(watchdog_type, MP_QSTR_WDT, MP_TYPE_FLAG_NONE,
    make_new, watchdog_new, locals_dict, &watchdog_methods);
