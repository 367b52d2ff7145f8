// Every pin and setting of the monitor. Edit them here, or define the macros on the command line.
#pragma once

#include <Arduino.h>

#ifndef MONITOR_SAMPLE_HZ
#define MONITOR_SAMPLE_HZ 250 // or 500
#endif
#ifndef MONITOR_MAINS_HZ
#define MONITOR_MAINS_HZ 0 // 50 or 60; 0 finds out which
#endif
#ifndef MONITOR_DISPLAY
#define MONITOR_DISPLAY 1 // 0 leaves the display code out; an absent display does no harm either
#endif

namespace settings {

// Pins. The display's clock (D13) and data (D11) are those of the SPI hardware, and D10 must
// remain an output, or the SPI hardware drops out of master mode.
constexpr uint8_t kEcgPin = A0;
constexpr uint8_t kLeadOffPlusPin = 2;
constexpr uint8_t kLeadOffMinusPin = 3;
constexpr uint8_t kButtonPin = 4; // to ground
constexpr uint8_t kDisplayResetPin = 8;
constexpr uint8_t kDisplayCommandPin = 9; // marked DC, A0 or RS
constexpr uint8_t kDisplaySelectPin = 10;

// Signal processing: the keyword arguments of ecgfast.board.chain.
constexpr uint16_t kSampleHz = MONITOR_SAMPLE_HZ;
constexpr uint8_t kMainsHz = MONITOR_MAINS_HZ;
constexpr float kWanderHz = 0.67f;
constexpr float kLowpassHz = 40.0f;

// The AD8232 on 3.3 V with a gain of 1100, read against 5 V. These only scale the screen.
constexpr int16_t kCountsPerMillivolt = 225;
constexpr int16_t kRestingCount = 338;

// A 16 MHz clock gives this rate exactly, and the Serial Plotter offers it.
constexpr uint32_t kBaud = 500000;

// The ST7735 is sold on several kinds of glass.
constexpr bool kDisplay = MONITOR_DISPLAY;
constexpr bool kDisplayUpsideDown = false;
constexpr bool kDisplaySwapsRedAndBlue = false;
constexpr uint8_t kDisplayOffsetX = 0; // 1 and 2 if two edges show a line of stray pixels
constexpr uint8_t kDisplayOffsetY = 0;

static_assert(kSampleHz == 250 || kSampleHz == 500, "MONITOR_SAMPLE_HZ must be 250 or 500");
static_assert(kMainsHz == 0 || kMainsHz == 50 || kMainsHz == 60,
              "MONITOR_MAINS_HZ must be 0, 50 or 60");
static_assert(kWanderHz > 0 && kWanderHz <= 5, "kWanderHz must be above 0 and at most 5");
static_assert(kLowpassHz >= 10 && kLowpassHz < kSampleHz / 2,
              "kLowpassHz must be at least 10 and below half the sampling rate");

} // namespace settings
