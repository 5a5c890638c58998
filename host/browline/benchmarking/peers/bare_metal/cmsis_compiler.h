// CMSIS-DSP takes the Cortex-M4's DSP instructions from CMSIS-Core, which its archive lacks. GCC has them too.
#pragma once

#include <arm_acle.h>

#define __ASM __asm
#define __STATIC_INLINE static inline
#define __STATIC_FORCEINLINE static inline __attribute__((always_inline))
#define __ALIGNED(bytes) __attribute__((aligned(bytes)))

#define __CLZ __builtin_clz
#define __QADD __qadd
#define __QSUB __qsub
#define __QADD16 __qadd16
#define __SSAT __ssat
#define __SMLAD __smlad
#define __SMLALD __smlald
#define __SMUAD __smuad
#define __SMUADX __smuadx

#define INSTRUCTION(text, ...) ({ int32_t result_; __asm(text : "=r"(result_) : __VA_ARGS__); result_; })
#define __SMMLA(a, b, sum) INSTRUCTION("smmla %0, %1, %2, %3", "r"(a), "r"(b), "r"(sum))
#define __PKHBT(low, high, shift) INSTRUCTION("pkhbt %0, %1, %2, lsl %3", "r"((int)(low)), "r"((int)(high)), "I"(shift))
#define __PKHTB(high, low, shift) INSTRUCTION("pkhtb %0, %1, %2, asr %3", "r"((int)(high)), "r"((int)(low)), "I"(shift))
