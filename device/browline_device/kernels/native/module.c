// The MicroPython module `browline_native`. Only buffers and integers cross: some firmware mishandles floats.
#include "kernels.h"
#include "py/dynruntime.h"

static void *contents(mp_obj_t object) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(object, &buffer, MP_BUFFER_READ);
    return buffer.buf;
}

static mp_int_t integer(mp_obj_t object) {
    return mp_obj_is_small_int(object) ? MP_OBJ_SMALL_INT_VALUE(object) : mp_obj_get_int(object);
}

static mp_obj_t run(size_t n_args, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(browline_run(contents(args[0]), contents(args[1]), integer(args[2]), integer(args[3])));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(run_obj, 4, 4, run);

static mp_obj_t first_above(size_t n_args, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(browline_first_above(contents(args[0]), integer(args[1]), contents(args[2]), integer(args[3])));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(first_above_obj, 4, 4, first_above);

static mp_obj_t scan(size_t n_args, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(browline_scan(contents(args[0]), contents(args[1]), integer(args[2]), contents(args[3])));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(scan_obj, 4, 4, scan);

static mp_obj_t crc16(mp_obj_t bytes, mp_obj_t count) {
    return MP_OBJ_NEW_SMALL_INT(browline_crc16(contents(bytes), integer(count)));
}
static MP_DEFINE_CONST_FUN_OBJ_2(crc16_obj, crc16);

static mp_obj_t seal(mp_obj_t words, mp_obj_t count, mp_obj_t line) {
    browline_seal(contents(words), integer(count), contents(line));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_3(seal_obj, seal);

mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_run, MP_OBJ_FROM_PTR(&run_obj));
    mp_store_global(MP_QSTR_first_above, MP_OBJ_FROM_PTR(&first_above_obj));
    mp_store_global(MP_QSTR_scan, MP_OBJ_FROM_PTR(&scan_obj));
    mp_store_global(MP_QSTR_crc16, MP_OBJ_FROM_PTR(&crc16_obj));
    mp_store_global(MP_QSTR_seal, MP_OBJ_FROM_PTR(&seal_obj));
    MP_DYNRUNTIME_INIT_EXIT
}
