#include "readout.h"

#include <Arduino.h>

#include "font.h"
#include "panel.h"

namespace {

constexpr panel::Colour kWhite = panel::rgb(255, 255, 255);
constexpr panel::Colour kGrey = panel::rgb(160, 160, 160);
constexpr panel::Colour kGreen = panel::rgb(0, 255, 0);
constexpr panel::Colour kAmber = panel::rgb(255, 176, 0);
constexpr panel::Colour kRed = panel::rgb(255, 64, 64);

constexpr uint8_t kLabelX = 92;
constexpr uint8_t kLabelLetters = 11;
constexpr uint8_t kLetterPitch = font::kWidth + 1;

// The text that is being drawn. Trailing spaces wipe out what stood there before.
struct Text {
    char letters[kLabelLetters + 1];
    uint8_t x, y, scale;
    panel::Colour colour;
    uint8_t letter, column;
} text;

// Impossible values at first, so that everything gets drawn.
uint16_t shown_bpm = 0xFFFF;
uint8_t shown_state = 0xFF, shown_filtered = 0xFF;

void start_text(PGM_P letters, uint8_t x, uint8_t y, panel::Colour colour, uint8_t scale = 1) {
    text = Text{{}, x, y, scale, colour, 0, 0};
    strncpy_P(text.letters, letters, kLabelLetters);
}

void start_rate(uint16_t bpm) {
    start_text(bpm ? PSTR("   ") : PSTR(" --"), 2, 1, kWhite, 3);
    for (int8_t place = 2; bpm && place >= 0; --place, bpm /= 10)
        text.letters[place] = '0' + bpm % 10;
}

void start_label(PGM_P label, panel::Colour colour) {
    start_text(label, kLabelX, 2, colour);
}

void start_state(uint8_t state) {
    switch (state) {
    case ECGFAST_CHAIN_LEADS_OFF:
        return start_label(PSTR("LEADS OFF  "), kRed);
    case ECGFAST_CHAIN_BRADYCARDIA:
        return start_label(PSTR("BRADYCARDIA"), kAmber);
    case ECGFAST_CHAIN_NORMAL:
        return start_label(PSTR("NORMAL RATE"), kGreen);
    case ECGFAST_CHAIN_TACHYCARDIA:
        return start_label(PSTR("TACHYCARDIA"), kAmber);
    default:
        return start_label(PSTR("NO RATE    "), kGrey);
    }
}

bool draw_text_column() {
    const char letter = text.letters[text.letter];
    if (!letter)
        return false;
    const uint8_t x = text.x + (text.letter * kLetterPitch + text.column) * text.scale;
    panel::select(x, text.y, text.scale, font::kHeight * text.scale);
    uint8_t dots = font::column(letter, text.column);
    for (uint8_t row = 0; row < font::kHeight; ++row, dots >>= 1) {
        panel::paint(dots & 1 ? text.colour : panel::kBlack, text.scale * text.scale);
    }
    if (++text.column == font::kWidth) {
        text.column = 0;
        ++text.letter;
    }
    return true;
}

} // namespace

namespace readout {

void begin() {
    start_text(PSTR("BPM"), 58, 15, kGrey);
    while (draw_text_column()) {
    }
}

bool draw_some(const ecgfast_chain_output &result, bool filtered) {
    if (draw_text_column())
        return true;
    if (result.state != shown_state) {
        shown_state = result.state;
        start_state(shown_state);
    } else if (filtered != shown_filtered) {
        shown_filtered = filtered;
        start_text(filtered ? PSTR("FILTERED  ") : PSTR("UNFILTERED"), kLabelX, 15, kGrey);
    } else if (result.bpm != shown_bpm) {
        shown_bpm = result.bpm;
        start_rate(shown_bpm);
    } else {
        return false;
    }
    return true;
}

} // namespace readout
