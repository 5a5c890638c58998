// LittleFS, as on a Pico, in memory that a reset leaves alone.
#include <string.h>

#include "board.h"
#include "extmod/vfs.h"
#include "extmod/vfs_lfs.h"
#include "py/runtime.h"

#define BLOCK_BYTES 4096

extern uint8_t disk_start[], disk_end[];

// Arguments: self, block, buffer, offset. Only LittleFS can reach this object, and it stays in range.
static uint8_t *address(const mp_obj_t *args) {
    return disk_start + mp_obj_get_int(args[1]) * BLOCK_BYTES + mp_obj_get_int(args[3]);
}

static mp_obj_t disk_read(size_t n_args, const mp_obj_t *args) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(args[2], &buffer, MP_BUFFER_WRITE);
    memcpy(buffer.buf, address(args), buffer.len);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(disk_read_obj, 4, 4, disk_read);

static mp_obj_t disk_write(size_t n_args, const mp_obj_t *args) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(args[2], &buffer, MP_BUFFER_READ);
    memcpy(address(args), buffer.buf, buffer.len);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(disk_write_obj, 4, 4, disk_write);

static mp_obj_t disk_ioctl(mp_obj_t self, mp_obj_t request, mp_obj_t argument) {
    switch (mp_obj_get_int(request)) {
        case MP_BLOCKDEV_IOCTL_BLOCK_COUNT:
            return MP_OBJ_NEW_SMALL_INT((disk_end - disk_start) / BLOCK_BYTES);
        case MP_BLOCKDEV_IOCTL_BLOCK_SIZE:
            return MP_OBJ_NEW_SMALL_INT(BLOCK_BYTES);
        default:
            return MP_OBJ_NEW_SMALL_INT(0);
    }
}
static MP_DEFINE_CONST_FUN_OBJ_3(disk_ioctl_obj, disk_ioctl);

static const mp_rom_map_elem_t disk_method_table[] = {
    { MP_ROM_QSTR(MP_QSTR_readblocks), MP_ROM_PTR(&disk_read_obj) },
    { MP_ROM_QSTR(MP_QSTR_writeblocks), MP_ROM_PTR(&disk_write_obj) },
    { MP_ROM_QSTR(MP_QSTR_ioctl), MP_ROM_PTR(&disk_ioctl_obj) },
};
static MP_DEFINE_CONST_DICT(disk_methods, disk_method_table);
static MP_DEFINE_CONST_OBJ_TYPE(disk_type, MP_QSTR_RamDisk, MP_TYPE_FLAG_NONE, locals_dict, &disk_methods);
static const mp_obj_base_t disk = { &disk_type };

void ramdisk_mount(void) {
    mp_obj_t device = MP_OBJ_FROM_PTR(&disk), littlefs = MP_OBJ_FROM_PTR(&mp_type_vfs_lfs2);
    if (*(uint32_t *)disk_start == 0) { // a formatted disk starts with a revision count
        mp_call_function_1(mp_load_attr(littlefs, MP_QSTR_mkfs), device);
    }
    mp_obj_t args[] = { mp_call_function_1(littlefs, device), MP_OBJ_NEW_QSTR(MP_QSTR__slash_) };
    mp_vfs_mount(2, args, (mp_map_t *)&mp_const_empty_map);
}
