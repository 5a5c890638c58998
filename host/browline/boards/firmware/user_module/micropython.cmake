# Browline's kernels as a user C module, for MicroPython's ports that build with CMake.
file(GLOB BROWLINE_SOURCES ${CMAKE_CURRENT_LIST_DIR}/*.c)

# Sums must wrap, to give the host's bits.
set(BROWLINE_FLAGS -O2 -fwrapv -fno-tree-loop-distribute-patterns -fno-tree-reassoc -include ${CMAKE_CURRENT_LIST_DIR}/core.h)
set_source_files_properties(${BROWLINE_SOURCES} PROPERTIES COMPILE_OPTIONS "${BROWLINE_FLAGS}")

add_library(usermod_browline INTERFACE)
target_sources(usermod_browline INTERFACE ${BROWLINE_SOURCES} ${CMAKE_CURRENT_LIST_DIR}/assembly.S)
target_link_libraries(usermod INTERFACE usermod_browline)
