#include "core.h"

#if defined(BROWLINE_THUMB2)
#include "thumb2.S"
#include "narrow_thumb2.S"
#elif defined(BROWLINE_THUMB1)
#include "thumb1.S"
#endif
