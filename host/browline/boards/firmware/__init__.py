"""Building for boards.

`toolchain` fetches MicroPython's source and runs the compiler. `modules` lists the runtime's parts,
`native_kernels` builds its C, and `built_in` makes both a part of a firmware. `images` builds and caches the
emulated boards' firmware, from qemu_port/ or by `pico`.
"""
