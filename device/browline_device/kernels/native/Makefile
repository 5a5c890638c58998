# Run by `make kernels` at the top of the project, which sets MPY_DIR and ARCH.
MOD = browline_native
SRC = $(sort $(wildcard *.c))
LINK_RUNTIME = 1
# The linker for .mpy files has no memset or memcpy to offer.
CFLAGS_EXTRA = -O2 -fwrapv -fno-tree-loop-distribute-patterns -fno-tree-reassoc

ifeq ($(ARCH),armv7m)
SRC += thumb2.S
CFLAGS_EXTRA += -DBROWLINE_THUMB2
else ifeq ($(ARCH),armv6m)
SRC += thumb1.S
CFLAGS_EXTRA += -DBROWLINE_THUMB1
endif

include $(MPY_DIR)/py/dynruntime.mk
