#include <alloca.h>
#include <stdint.h>

#define MICROPY_HW_BOARD_NAME "Browline emulated board (mps2-an386)"
#define MICROPY_HW_MCU_NAME "Cortex-M4F"
#define MICROPY_PY_SYS_PLATFORM "qemu"

// The feature level and the interpreter's speed-ups are those of the Pico's stock firmware.
#define MICROPY_CONFIG_ROM_LEVEL (MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES)
#define MICROPY_OPT_COMPUTED_GOTO (1)
#define MICROPY_ENABLE_GC (1)
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF (1)
#define MICROPY_EMIT_THUMB (1)
#define MICROPY_PERSISTENT_CODE_LOAD (1)
#define MICROPY_LONGINT_IMPL (MICROPY_LONGINT_IMPL_MPZ)
#define MICROPY_FLOAT_IMPL (MICROPY_FLOAT_IMPL_FLOAT)
#define MICROPY_VFS (1)
#define MICROPY_READER_VFS (1)
#define MICROPY_PY_ASYNCIO (0)
#define MICROPY_PY_MACHINE (1)
#define MICROPY_PY_MACHINE_INCLUDEFILE "machine_extras.h"
#define MICROPY_PY_MACHINE_RESET (1)

#define MICROPY_MAKE_POINTER_CALLABLE(address) ((void *)((uintptr_t)(address) | 1))
#define MP_STATE_PORT MP_STATE_VM
#define MP_SSIZE_MAX (INT32_MAX)
#define MP_NEED_LOG2 (1)

typedef intptr_t mp_int_t;
typedef uintptr_t mp_uint_t;
typedef long mp_off_t;
