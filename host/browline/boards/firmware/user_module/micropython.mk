# Browline's kernels as a user C module, for MicroPython's ports that build with make.
SRC_USERMOD_C += $(USERMOD_DIR)/module.c
SRC_USERMOD_LIB_C += $(filter-out %/module.c, $(wildcard $(USERMOD_DIR)/*.c))
SRC_USERMOD_LIB_ASM += $(USERMOD_DIR)/assembly.S

# Sums must wrap, to give the host's bits.
BROWLINE_FLAGS := -O2 -fwrapv -fno-tree-loop-distribute-patterns -fno-tree-reassoc -include $(USERMOD_DIR)/core.h
$(BUILD)/$(notdir $(USERMOD_DIR))/%.o: CFLAGS += $(BROWLINE_FLAGS)
