// The wide products for Cortex-M0+, which multiplies only into 32 bits. The compiler's own routine would take both
// factors for 64 bits. step.h, runs.h and filters.c say what these functions do.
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

// Adds r2 times r3 to the sum in r0 and r1. It uses r2 to r6.
.macro add_product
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
.endm

    .global browline_add_product
    .thumb_func
browline_add_product:
    push    {r4-r6, lr}
    add_product
    pop     {r4-r6, pc}

// browline_dot. r7 goes through the first run up to r12. The second lies lr bytes after where r7 has got to.
DOT_COUNT = 20                      // on the stack
DOT_SHIFT = 24

    .global browline_dot
    .thumb_func
browline_dot:
    push    {r4-r7, lr}
    movs    r7, r2
    subs    r3, r2
    subs    r3, #4
    mov     lr, r3
    ldr     r4, [sp, #DOT_COUNT]
    lsls    r4, #2
    adds    r4, r2
    mov     r12, r4
1:  ldm     r7!, {r2}
    mov     r3, lr
    ldr     r3, [r7, r3]
    ldr     r4, [sp, #DOT_SHIFT]
    asrs    r2, r4
    asrs    r3, r4
    add_product
    cmp     r7, r12
    bne     1b
    pop     {r4-r7, pc}

// browline_section. Most filters need fewer than five products. If b2 is b0 or minus that, x2 joins x before b0
// weighs it. In a high-pass, where b1 is -2 b0, so does x1.
delays  .req r7
source  .req r8
target  .req r9
end     .req r10

// Of delays_t.
X1 = 0
X2 = 4
Y1 = 8
Y2 = 12
CARRY = 16

// On the stack.
B0 = 0
B1 = 4
B2 = 8                              // 0 if x2 joins x
A1 = 12
A2 = 16
SIGN_OF_X2 = 20                     // where it joins x, else 0
B1_PLUS_2_B0 = 24                   // 0 in a high-pass
LOCALS = 28
STRIDE = LOCALS + 32
ROWS = STRIDE + 4
WIDTH = STRIDE + 8

    .global browline_section
    .thumb_func
browline_section:
    push    {r4-r7, lr}
    mov     r4, r8
    mov     r5, r9
    mov     r6, r10
    push    {r4-r6}
    mov     source, r0
    mov     target, r1
    movs    delays, r3
    ldm     r2, {r0-r4}
    movs    r5, #1
    cmp     r2, r0
    beq     1f
    negs    r5, r5
    cmn     r2, r0
    beq     1f
    movs    r5, #0
    b       2f
1:  movs    r2, #0
2:  adds    r6, r0, r0
    bvs     3f
    adds    r6, r1
    bvc     4f
3:  movs    r6, #1
4:  push    {r0-r6}

.Lchannel:
    ldr     r0, [sp, #ROWS]
    lsls    r0, #2
    add     r0, target
    mov     end, r0
    ldr     r0, [delays, #CARRY]
.Lsample:
    movs    r1, #0
    mov     r3, source
    ldm     r3!, {r2}
    mov     source, r3
    ldr     r3, [delays, #X1]
    ldr     r4, [delays, #X2]
    str     r2, [delays, #X1]
    str     r3, [delays, #X2]
    mov     r12, r4
    ldr     r5, [sp, #SIGN_OF_X2]
    muls    r4, r5
    adds    r2, r4
    ldr     r5, [sp, #B1_PLUS_2_B0]
    cmp     r5, #0
    bne     5f
    subs    r4, r2, r3
    bvs     5f
    subs    r4, r3
    bvs     5f
    movs    r2, r4
    b       7f
5:  mov     lr, r2
    ldr     r2, [sp, #B1]
    cmp     r2, #0
    beq     6f
    add_product
6:  mov     r2, lr
7:  ldr     r3, [sp, #B0]
    add_product
    ldr     r2, [sp, #B2]
    cmp     r2, #0
    beq     8f
    mov     r3, r12
    add_product
8:  ldr     r2, [sp, #A2]
    ldr     r3, [delays, #Y2]
    add_product
    ldr     r2, [sp, #A1]
    ldr     r3, [delays, #Y1]
    str     r3, [delays, #Y2]
    add_product
    lsrs    r2, r0, #30
    lsls    r1, #2
    orrs    r2, r1
    str     r2, [delays, #Y1]
    mov     r3, target
    stm     r3!, {r2}
    mov     target, r3
    lsls    r0, #2
    lsrs    r0, #2
    cmp     r3, end
    beq     9f
    b       .Lsample
9:  str     r0, [delays, #CARRY]
    ldr     r0, [sp, #STRIDE]
    lsls    r0, #2
    adds    delays, r0
    ldr     r0, [sp, #WIDTH]
    subs    r0, #1
    str     r0, [sp, #WIDTH]
    beq     10f
    b       .Lchannel
10: add     sp, #LOCALS
    pop     {r4-r6}
    mov     r8, r4
    mov     r9, r5
    mov     r10, r6
    pop     {r4-r7, pc}
