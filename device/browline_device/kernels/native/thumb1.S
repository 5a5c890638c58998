// browline_add_product for Cortex-M0+, which multiplies only into 32 bits. The compiler's own routine would
// take both factors for 64 bits. The sum is in r0 and r1, and the factors are in r2 and r3.
    .syntax unified
    .thumb
    .text

// Adds a product of an upper and a lower half, which is worth 2 ** 16 times its value.
.macro add_middle product
    lsls    r2, \product, #16
    asrs    \product, #16
    adds    r0, r2
    adcs    r1, \product
.endm

    .global browline_add_product
    .thumb_func
browline_add_product:
    push    {r4-r6, lr}
    uxth    r4, r2
    uxth    r5, r3
    asrs    r2, #16
    asrs    r3, #16
    movs    r6, r4
    muls    r6, r5
    muls    r4, r3
    muls    r5, r2
    muls    r2, r3
    adds    r0, r6
    adcs    r1, r2
    add_middle r4
    add_middle r5
    pop     {r4-r6, pc}
