// The kernels as a MicroPython module: a file to load, or part of a firmware.
// No float crosses, since some firmware mishandles them.
#include "wire.h"
#if MICROPY_ENABLE_DYNRUNTIME
#include "py/dynruntime.h"
#else
#include "py/runtime.h"
#endif

// A reader and its port: the arguments of `read_block`.
typedef struct {
    reader_t *reader;
    uint8_t *bytes;
    int32_t *memory;
    mp_obj_t readinto; // the port's
    mp_obj_t landing;  // the part of the bytes where reads land
} input_t;

// How a stream's blocks are filtered, as fixed_engine.py lays it out.
typedef struct {
    int32_t section;
    int32_t blocks_per_hop;
    int32_t saturated; // values so far
} filtering_t;

static void *contents(mp_obj_t object) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(object, &buffer, MP_BUFFER_READ);
    return buffer.buf;
}

static mp_int_t integer(mp_obj_t object) {
    return mp_obj_is_small_int(object) ? MP_OBJ_SMALL_INT_VALUE(object) : mp_obj_get_int(object);
}

// run(code, memory, section, clock)
static mp_obj_t run(size_t n_args, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(browline_run(contents(args[0]), contents(args[1]), integer(args[2]), integer(args[3])));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(run_obj, 4, 4, run);

// decide_on(code, memory, plan, hops, result)
static mp_obj_t decide_on(size_t n_args, const mp_obj_t *args) {
    return MP_OBJ_NEW_SMALL_INT(
        browline_decide_on(contents(args[0]), contents(args[1]), contents(args[2]), contents(args[3]), contents(args[4])));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(decide_on_obj, 5, 5, decide_on);

static void take_input(input_t *input, const mp_obj_t *args) {
    input->reader = contents(*args++);
    input->bytes = contents(*args++);
    input->memory = contents(*args++);
    input->readinto = *args++;
    input->landing = *args;
}

// Returns how many bytes landed. It asks for no more than the port is known to hold, so it never waits.
static mp_int_t read_port(const input_t *input) {
    if (!input->reader->unread) {
        return 0;
    }
    mp_obj_t into_and_most[] = { input->landing, MP_OBJ_NEW_SMALL_INT(input->reader->unread) };
    mp_obj_t answer = mp_call_function_n_kw(input->readinto, 2, 0, into_and_most);
    mp_int_t fresh = answer == mp_const_none ? 0 : integer(answer);
    input->reader->unread -= fresh;
    return fresh;
}

// Returns whether the bytes sufficed.
static bool fill_block(const input_t *input) {
    mp_int_t fresh = 0;
    while (!browline_scan((int32_t *)input->reader, input->bytes, fresh, input->memory)) {
        fresh = read_port(input);
        if (!fresh) {
            return false;
        }
    }
    return true;
}

// read_block(reader, bytes, memory, readinto, landing)
static mp_obj_t read_block(size_t n_args, const mp_obj_t *args) {
    input_t input;
    take_input(&input, args);
    return fill_block(&input) ? mp_const_true : mp_const_false;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(read_block_obj, 5, 5, read_block);

// take_hop((filtering, code, reader, bytes, memory, readinto, landing))
static mp_obj_t take_hop(mp_obj_t job) {
    size_t count;
    mp_obj_t *args;
    mp_obj_get_array(job, &count, &args);
    filtering_t *filtering = contents(*args++);
    const int32_t *code = contents(*args++);
    input_t input;
    take_input(&input, args);
    while (fill_block(&input)) {
        int32_t blocks = input.reader->blocks;
        int32_t saturated = browline_run(code, input.memory, filtering->section, blocks - 1);
        int32_t room = BROWLINE_LIMIT - filtering->saturated;
        filtering->saturated += saturated < room ? saturated : room;
        if ((uint32_t)blocks % (uint32_t)filtering->blocks_per_hop == 0) {
            return mp_const_true;
        }
    }
    return mp_const_false;
}
static MP_DEFINE_CONST_FUN_OBJ_1(take_hop_obj, take_hop);

#ifndef BROWLINE_LEAN
static mp_obj_t scan_lines(mp_obj_t reader, mp_obj_t bytes, mp_obj_t memory) {
    return browline_scan_lines(contents(reader), contents(bytes), contents(memory)) ? mp_const_true : mp_const_false;
}
static MP_DEFINE_CONST_FUN_OBJ_3(scan_lines_obj, scan_lines);
#endif

static mp_obj_t unseal(mp_obj_t line, mp_obj_t length, mp_obj_t words) {
    return MP_OBJ_NEW_SMALL_INT(browline_unseal(contents(line), integer(length), contents(words)));
}
static MP_DEFINE_CONST_FUN_OBJ_3(unseal_obj, unseal);

// seal(kind, words, count, line)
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
    mp_store_global(MP_QSTR_read_block, MP_OBJ_FROM_PTR(&read_block_obj));
    mp_store_global(MP_QSTR_take_hop, MP_OBJ_FROM_PTR(&take_hop_obj));
#ifndef BROWLINE_LEAN
    mp_store_global(MP_QSTR_scan_lines, MP_OBJ_FROM_PTR(&scan_lines_obj));
#endif
    mp_store_global(MP_QSTR_unseal, MP_OBJ_FROM_PTR(&unseal_obj));
    mp_store_global(MP_QSTR_seal, MP_OBJ_FROM_PTR(&seal_obj));
    MP_DYNRUNTIME_INIT_EXIT
}
#else
static const mp_rom_map_elem_t functions[] = {
    { MP_ROM_QSTR(MP_QSTR_run), MP_ROM_PTR(&run_obj) },
    { MP_ROM_QSTR(MP_QSTR_decide_on), MP_ROM_PTR(&decide_on_obj) },
    { MP_ROM_QSTR(MP_QSTR_read_block), MP_ROM_PTR(&read_block_obj) },
    { MP_ROM_QSTR(MP_QSTR_take_hop), MP_ROM_PTR(&take_hop_obj) },
    { MP_ROM_QSTR(MP_QSTR_scan_lines), MP_ROM_PTR(&scan_lines_obj) },
    { MP_ROM_QSTR(MP_QSTR_unseal), MP_ROM_PTR(&unseal_obj) },
    { MP_ROM_QSTR(MP_QSTR_seal), MP_ROM_PTR(&seal_obj) },
};
static MP_DEFINE_CONST_DICT(globals, functions);

const mp_obj_module_t browline_native_module = { .base = { &mp_type_module }, .globals = (mp_obj_dict_t *)&globals };
MP_REGISTER_MODULE(MP_QSTR_browline_native, browline_native_module);
#endif
