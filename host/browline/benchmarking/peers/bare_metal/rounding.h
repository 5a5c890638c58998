// The fast q31 biquad is written for the SMMLAR instruction, which GCC does not find in the library's C.
#include "arm_math.h"

#ifdef ARM_MATH_DSP
#undef mult_32x32_keep32_R
#undef multAcc_32x32_keep32_R
#define mult_32x32_keep32_R(sum, x, y) sum = INSTRUCTION("smmulr %0, %1, %2", "r"(x), "r"(y))
#define multAcc_32x32_keep32_R(sum, x, y) sum = INSTRUCTION("smmlar %0, %1, %2, %3", "r"(x), "r"(y), "r"(sum))
#endif
