// machine.WDT, counted down by the millisecond tick. As on a real board, only a reset stops it.
#include "board.h"
#include "py/runtime.h"

static volatile mp_int_t timeout_ms, left_ms;

void watchdog_on_tick(void) {
    if (left_ms && !--left_ms) {
        reset_board();
    }
}

static mp_obj_t watchdog_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *given) {
    static const mp_arg_t accepted[] = { { MP_QSTR_timeout, MP_ARG_KW_ONLY | MP_ARG_INT, {.u_int = 5000} } };
    mp_arg_val_t timeout;
    mp_arg_parse_all_kw_array(n_args, n_kw, given, 1, accepted, &timeout);
    left_ms = timeout_ms = timeout.u_int;
    return MP_OBJ_FROM_PTR(mp_obj_malloc(mp_obj_base_t, type));
}

static mp_obj_t watchdog_feed(mp_obj_t self) {
    left_ms = timeout_ms;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(watchdog_feed_obj, watchdog_feed);

static const mp_rom_map_elem_t watchdog_method_table[] = {
    { MP_ROM_QSTR(MP_QSTR_feed), MP_ROM_PTR(&watchdog_feed_obj) },
};
static MP_DEFINE_CONST_DICT(watchdog_methods, watchdog_method_table);

MP_DEFINE_CONST_OBJ_TYPE(watchdog_type, MP_QSTR_WDT, MP_TYPE_FLAG_NONE,
    make_new, watchdog_new, locals_dict, &watchdog_methods);
