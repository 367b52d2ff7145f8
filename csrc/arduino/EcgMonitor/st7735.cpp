// The panel interface for a 160 x 128 ST7735, ST7735R or ST7735S on the four-line serial bus.
// Nothing is ever read back, so the sketch behaves alike with no display attached.
#include <util/delay.h>

#include "panel.h"
#include "pin.h"
#include "settings.h"

namespace {

using namespace settings;

// Only commands that all three controllers share; power and gamma keep their reset values.
enum Command : uint8_t {
    kSleepOut = 0x11,
    kDisplayOn = 0x29,
    kColumnRange = 0x2A,
    kRowRange = 0x2B,
    kMemoryWrite = 0x2C,
    kMemoryAccess = 0x36,
    kPixelFormat = 0x3A,
};

constexpr uint8_t kMirrorY = 0x80, kMirrorX = 0x40, kExchangeXY = 0x20, kBlueFirst = 0x08;
constexpr uint8_t kSixteenBitPixels = 0x05;
constexpr uint8_t kSettleMs = 130; // 120 after a reset or a wake-up, and a margin

inline __attribute__((always_inline)) void send(uint8_t byte) {
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
}

// Raising the select line first puts the controller back in step after a glitch on the clock.
void send_command(Command command) {
    Pin<kDisplaySelectPin>::set_high();
    Pin<kDisplayCommandPin>::set_low();
    Pin<kDisplaySelectPin>::set_low();
    send(command);
    Pin<kDisplayCommandPin>::set_high();
}

void send_range(Command command, uint8_t first, uint8_t count) {
    send_command(command);
    send(0);
    send(first);
    send(0);
    send(first + count - 1);
}

void start_bus() {
    Pin<kDisplaySelectPin>::set_high();
    Pin<kDisplaySelectPin>::make_output();
    Pin<kDisplayCommandPin>::make_output();
    Pin<kDisplayResetPin>::make_output();
    Pin<SS>::make_output();
    Pin<MOSI>::make_output();
    Pin<SCK>::make_output();
    SPCR = _BV(SPE) | _BV(MSTR); // mode 0, high bit first
    SPSR = _BV(SPI2X);           // 8 MHz
}

} // namespace

namespace panel {

void begin() {
    start_bus();
    Pin<kDisplayResetPin>::set_low();
    _delay_ms(1);
    Pin<kDisplayResetPin>::set_high();
    _delay_ms(kSettleMs);
    send_command(kSleepOut);
    _delay_ms(kSettleMs);

    send_command(kPixelFormat);
    send(kSixteenBitPixels);
    send_command(kMemoryAccess);
    send(kExchangeXY | (kDisplayUpsideDown ? kMirrorY : kMirrorX) |
         (kDisplaySwapsRedAndBlue ? kBlueFirst : 0));
    select(0, 0, kWidth, kHeight);
    paint(kBlack, kWidth * kHeight);
    send_command(kDisplayOn);
}

void select(uint8_t x, uint8_t y, uint8_t width, uint8_t height) {
    send_range(kColumnRange, x + kDisplayOffsetX, width);
    send_range(kRowRange, y + kDisplayOffsetY, height);
    send_command(kMemoryWrite);
}

void paint(Colour colour, uint16_t pixels) {
    while (pixels--) {
        send(highByte(colour));
        send(lowByte(colour));
    }
}

} // namespace panel
