// Chooses the kernels' assembly for the core that the firmware is built for. Other cores get plain C.
#if defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#if __ARM_ARCH_ISA_THUMB == 2
#define BROWLINE_THUMB2
#else
#define BROWLINE_THUMB1
#endif
#endif
