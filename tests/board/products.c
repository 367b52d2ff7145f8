/* Firmware that sends pairs of floats of every kind, and their products. */
#include <avr/interrupt.h>
#include <avr/sleep.h>

typedef union {
    float real;
    uint8_t bytes[4];
} number;

static float send(number value) {
    for (uint8_t i = 0; i < 4; i++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = value.bytes[i];
    }
    return value.real;
}

/* Bytes of all zeros or all ones make ties, and carries that run far. */
static float factor(void) {
    number value;
    for (uint8_t i = 0; i < 4; i++) {
        static uint16_t bits = 1;
        bits ^= bits << 7, bits ^= bits >> 9, bits ^= bits << 8;
        const uint8_t kind = i < 3 ? bits >> 14 : 2;
        value.bytes[i] = kind == 0 ? 0 : kind == 1 ? 0xFF : bits;
    }
    return send(value);
}

int main(void) {
    UCSR0A = _BV(U2X0);
    UBRR0 = 0;
    UCSR0B = _BV(TXEN0);
    for (int i = 0; i < 8000; i++)
        send((number){factor() * factor()});
    sei();
    for (;;)
        sleep_mode();
}
