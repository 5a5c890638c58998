// The kernels as a MicroPython module: a file to load, or part of a firmware.
// No float crosses, since some firmware mishandles them.
#include "kernels.h"
#if MICROPY_ENABLE_DYNRUNTIME
#include "py/dynruntime.h"
#else
#include "py/runtime.h"
#endif

#define UNREAD_WORD 13 // of a reader: the bytes that it may still take from its port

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

static mp_obj_t decide_on(size_t n_args, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(
        browline_decide_on(contents(args[0]), contents(args[1]), contents(args[2]), contents(args[3]), contents(args[4])));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(decide_on_obj, 5, 5, decide_on);

// Takes reader, bytes, memory, code, a port's `readinto`, and the part of the bytes where reads land.
static mp_obj_t read_frames(size_t n_args, const mp_obj_t *args) {
    int32_t *reader = contents(args[0]), *unread = reader + UNREAD_WORD;
    void *bytes = contents(args[1]), *memory = contents(args[2]), *code = contents(args[3]);
    for (mp_int_t fresh = 0; !browline_scan(reader, bytes, fresh, memory, code); *unread -= fresh) {
        mp_obj_t into_and_most[] = { args[5], MP_OBJ_NEW_SMALL_INT(*unread) };
        mp_obj_t count = *unread ? mp_call_function_n_kw(args[4], 2, 0, into_and_most) : mp_const_none;
        if (count == mp_const_none || !(fresh = integer(count))) {
            return mp_const_false;
        }
    }
    return mp_const_true;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(read_frames_obj, 6, 6, read_frames);

static mp_obj_t crc16(mp_obj_t bytes, mp_obj_t count) {
    return MP_OBJ_NEW_SMALL_INT(browline_crc16(contents(bytes), integer(count)));
}
static MP_DEFINE_CONST_FUN_OBJ_2(crc16_obj, crc16);

static mp_obj_t seal(size_t n_args, const mp_obj_t *args) {
    browline_seal(integer(args[0]), contents(args[1]), integer(args[2]), contents(args[3]));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(seal_obj, 4, 4, seal);

#if MICROPY_ENABLE_DYNRUNTIME
mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_run, MP_OBJ_FROM_PTR(&run_obj));
    mp_store_global(MP_QSTR_decide_on, MP_OBJ_FROM_PTR(&decide_on_obj));
    mp_store_global(MP_QSTR_read_frames, MP_OBJ_FROM_PTR(&read_frames_obj));
    mp_store_global(MP_QSTR_crc16, MP_OBJ_FROM_PTR(&crc16_obj));
    mp_store_global(MP_QSTR_seal, MP_OBJ_FROM_PTR(&seal_obj));
    MP_DYNRUNTIME_INIT_EXIT
}
#else
static const mp_rom_map_elem_t functions[] = {
    { MP_ROM_QSTR(MP_QSTR_run), MP_ROM_PTR(&run_obj) },
    { MP_ROM_QSTR(MP_QSTR_decide_on), MP_ROM_PTR(&decide_on_obj) },
    { MP_ROM_QSTR(MP_QSTR_read_frames), MP_ROM_PTR(&read_frames_obj) },
    { MP_ROM_QSTR(MP_QSTR_crc16), MP_ROM_PTR(&crc16_obj) },
    { MP_ROM_QSTR(MP_QSTR_seal), MP_ROM_PTR(&seal_obj) },
};
static MP_DEFINE_CONST_DICT(globals, functions);

const mp_obj_module_t browline_native_module = { .base = { &mp_type_module }, .globals = (mp_obj_dict_t *)&globals };
MP_REGISTER_MODULE(MP_QSTR_browline_native, browline_native_module);
#endif
