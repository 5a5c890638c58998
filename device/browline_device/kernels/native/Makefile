# Run by `make kernels` at the top of the project, which sets MPY_DIR and ARCH.
MOD = browline_native
SRC = module.c program.c tangent.c wire.c
LINK_RUNTIME = 1
# The linker for .mpy files has no memset or memcpy to offer.
CFLAGS_EXTRA = -O2 -fwrapv -fno-tree-loop-distribute-patterns

include $(MPY_DIR)/py/dynruntime.mk
