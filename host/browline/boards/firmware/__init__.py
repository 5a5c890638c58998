"""Building for boards: the toolchain, firmware images, and the native kernels."""
