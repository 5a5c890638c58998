# A MicroPython port for QEMU's mps2-an386 (Cortex-M4F). Upstream's own qemu port has no UART class,
# no clock and no file system; this one has them behind the usual API. Run with MPY_DIR=<source tree>.

include $(MPY_DIR)/py/mkenv.mk

CROSS_COMPILE = arm-none-eabi-
MICROPY_VFS_LFS2 = 1
MICROPY_ROM_TEXT_COMPRESSION = 1

include $(TOP)/py/py.mk
include $(TOP)/extmod/extmod.mk

CORE = -mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard
CFLAGS += $(CORE) -I. -I$(TOP) -I$(BUILD) -std=gnu99 -Os -DNDEBUG -Wall -ffunction-sections -fdata-sections

SRC_C = startup.c main.c clock.c console.c steps.c uart.c ramdisk.c watchdog.c \
	shared/readline/readline.c shared/timeutils/timeutils.c \
	shared/runtime/gchelper_native.c shared/runtime/interrupt_char.c shared/runtime/pyexec.c \
	shared/runtime/stdout_helpers.c shared/runtime/sys_stdio_mphal.c
SRC_QSTR += $(SRC_C)
SRC_MATH = $(SRC_LIB_LIBM_C) $(SRC_LIB_LIBM_SQRT_HW_C)
OBJ = $(PY_O) $(addprefix $(BUILD)/, $(SRC_C:.c=.o) $(SRC_MATH:.c=.o) shared/runtime/gchelper_thumb2.o)

all: $(BUILD)/firmware.elf

$(BUILD)/firmware.elf: memory.ld $(OBJ)
	$(Q)$(CC) $(CORE) -nostdlib -T memory.ld -Wl,--gc-sections -o $@ $(OBJ) -lc -lgcc

include $(TOP)/py/mkrules.mk
