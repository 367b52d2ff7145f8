// A pin known at compile time: one instruction, where digitalRead and digitalWrite take about
// fifty.
#pragma once

#include <Arduino.h>

#if !defined(__AVR_ATmega328P__) && !defined(__AVR_ATmega328__)
#error                                                                                             \
    "This sketch drives the timer, ADC, UART and SPI of an ATmega328P: an Uno R3 or a classic Nano"
#endif

template <uint8_t kNumber> class Pin {
  public:
    static bool is_high() {
        return (kNumber < 8 ? PIND : kNumber < 14 ? PINB : PINC) & kMask;
    }
    static void set_high() {
        port() |= kMask;
    }
    static void set_low() {
        port() &= static_cast<uint8_t>(~kMask);
    }
    // A pin starts as an input. Setting an input high turns its pull-up on.
    static void make_output() {
        (kNumber < 8 ? DDRD : kNumber < 14 ? DDRB : DDRC) |= kMask;
    }

  private:
    static_assert(kNumber <= A5, "digital pins are D0 to D13 and A0 to A5");
    static constexpr uint8_t kMask = 1 << (kNumber < 8    ? kNumber
                                           : kNumber < 14 ? kNumber - 8
                                                          : kNumber - 14);
    static volatile uint8_t &port() {
        return kNumber < 8 ? PORTD : kNumber < 14 ? PORTB : PORTC;
    }
};
