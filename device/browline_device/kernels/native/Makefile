# Run by `make kernels` at the top of the project, which sets MPY_DIR and ARCH, and LEFT_OUT for a lean build.
MOD = browline_native
SRC = $(filter-out $(LEFT_OUT), $(sort $(wildcard *.c)))
LINK_RUNTIME = 1
# The linker for .mpy files has no memset or memcpy to offer.
CFLAGS_EXTRA = $(OPTIMISE) -fwrapv -fno-tree-loop-distribute-patterns -fno-tree-reassoc
OPTIMISE = -O2

ifdef LEFT_OUT
CFLAGS_EXTRA += -DBROWLINE_LEAN
endif

ifeq ($(ARCH),armv7m)
SRC += thumb2.S narrow_thumb2.S
CFLAGS_EXTRA += -DBROWLINE_THUMB2
ifdef LEFT_OUT
# The code takes heap, and here all hot loops but the logarithm's are assembly.
OPTIMISE = -Os
build/narrow_tangent.o: OPTIMISE = -O2
endif
else ifeq ($(ARCH),armv6m)
SRC += thumb1.S
CFLAGS_EXTRA += -DBROWLINE_THUMB1
endif

include $(MPY_DIR)/py/dynruntime.mk
