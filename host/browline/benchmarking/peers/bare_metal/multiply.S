// On a Cortex-M0+, every q31 product calls this. The Pico's SDK replaces GCC's slow one, and so does the peer.
#ifdef __ARM_ARCH_6M__
    .syntax unified
    .thumb
    .global __aeabi_lmul
    .thumb_func
__aeabi_lmul:               // r1:r0 times r3:r2
    muls r1, r2
    muls r3, r0
    adds r1, r3
    mov ip, r1              // the high words' part; the low words follow, by halves
    lsrs r1, r0, #16
    uxth r0, r0
    lsrs r3, r2, #16
    uxth r2, r2
    push {r4}
    movs r4, r0
    muls r0, r2             // low by low
    muls r4, r3             // low by high
    muls r2, r1             // high by low
    muls r1, r3             // high by high
    lsls r3, r4, #16
    lsrs r4, r4, #16
    adds r0, r3
    adcs r1, r4
    lsls r3, r2, #16
    lsrs r2, r2, #16
    adds r0, r3
    adcs r1, r2
    add r1, ip
    pop {r4}
    bx lr
#endif
