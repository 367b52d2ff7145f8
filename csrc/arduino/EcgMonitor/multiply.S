; The compiler's routine for a float times a float, which is a quarter of the sketch's work. This one
; gives the bits of avr-libc's in two thirds of the time, by leaving it all but ordinary numbers:
; those from 2^-63 to 2^63, whose products can neither overflow nor underflow.

; The factors, lowest byte first. The product is returned in place of the first.
#define A0 r22
#define A1 r23
#define A2 r24
#define A3 r25
#define B0 r18
#define B1 r19
#define B2 r20
#define B3 r21
#define EXPONENT r31
; Bytes of the mantissas' product. Some take the place of a byte that is no longer needed.
#define P0 r26
#define P1 r27
#define P2 r30
#define P3 A3
#define P4 P0
#define P5 B0
#define ZERO B3

.macro add_product a, b, low, middle, high
    mul \a, \b
    add \low, r0
    adc \middle, r1
    .ifnb \high
    adc \high, ZERO
    .endif
.endm

; Puts the exponent, less 64, in the odd register of a pair.
.macro take_exponent from, even, odd
    movw \even, \from
    lsl \even
    rol \odd
    subi \odd, 64
    cpi \odd, 126
    brsh unusual
.endm

    .text
unusual:
    call __mulsf3x
    jmp __fp_round

    .global __mulsf3
__mulsf3:
    take_exponent A2, r30, EXPONENT
    take_exponent B2, r26, r27
    add EXPONENT, r27
    eor A3, B3
    bst A3, 7               ; the sign
    ori A2, 0x80            ; the leading ones
    ori B2, 0x80
    clr ZERO

    mul A0, B0
    movw P0, r0
    clr P2
    clr P3
    add_product A0, B1, P1, P2
    add_product A1, B0, P1, P2, P3
    or P1, P0               ; of these two, rounding needs only whether any bit is set
    clr P4
    add_product A0, B2, P2, P3, P4
    add_product A1, B1, P2, P3, P4
    add_product A2, B0, P2, P3, P4
    clr P5
    add_product A1, B2, P3, P4, P5
    add_product A2, B1, P3, P4, P5
    add_product A2, B2, P4, P5

    brmi 1f                 ; brings the leading one to the top
    lsl P2
    rol P3
    rol P4
    rol P5
    dec EXPONENT
1:  cpse P1, ZERO
    ori P2, 1

    mov A0, P3
    mov A1, P4
    mov A2, P5
    subi EXPONENT, -2
    lsl A2
    lsr EXPONENT
    ror A2
    mov A3, EXPONENT
    bld A3, 7

    mov r0, A0              ; rounds to the nearest, and a tie to the even one
    lsr r0
    ldi P1, 0x7F
    adc P2, P1
    adc A0, ZERO
    adc A1, ZERO
    adc A2, ZERO
    adc A3, ZERO
    clr r1
    ret
