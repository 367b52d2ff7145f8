// All that the screen needs of a display. st7735.cpp implements it; another controller takes
// another file with these three functions.
#pragma once

#include <stdint.h>

namespace panel {

constexpr uint8_t kWidth = 160;
constexpr uint8_t kHeight = 128;

using Colour = uint16_t; // RGB565

constexpr Colour rgb(uint8_t red, uint8_t green, uint8_t blue) {
    return static_cast<Colour>(red >> 3) << 11 | static_cast<Colour>(green >> 2) << 5 | blue >> 3;
}

constexpr Colour kBlack = 0;

// Wakes the display and leaves it black. Takes about a third of a second.
void begin();

// Chooses the rectangle that `paint` fills, row by row from its top left.
void select(uint8_t x, uint8_t y, uint8_t width, uint8_t height);

void paint(Colour colour, uint16_t pixels);

} // namespace panel
