#include "sweep.h"

#include "panel.h"
#include "queue.h"
#include "settings.h"

namespace {

using namespace settings;
using panel::kWidth;

constexpr uint8_t kColumnsPerSecond = 50;
constexpr uint8_t kSamplesPerColumn = kSampleHz / kColumnsPerSecond;
constexpr uint8_t kRowsPerMillivolt = 32;
constexpr uint8_t kGridWidth = kColumnsPerSecond / 5;
constexpr uint8_t kGridHeight = kRowsPerMillivolt / 2;
constexpr uint8_t kRows = 6 * kGridHeight + 1; // 3 mV: all that the AD8232 can put out
constexpr uint8_t kTop = panel::kHeight - kRows;
constexpr uint8_t kMarkRows = 5;
constexpr uint8_t kMarkTop = kTop - kMarkRows - 1;
constexpr uint8_t kGap = 6; // blank columns between the new trace and the old

constexpr panel::Colour kGridColour = panel::rgb(72, 32, 32);
constexpr panel::Colour kTraceColour = panel::rgb(0, 255, 0);
constexpr panel::Colour kMarkColour = panel::rgb(255, 255, 0);

// A column is the span of rows that its samples cover, so no peak falls between two columns.
// Packed into a word as top and bottom; a top below the bottom is an empty column.
constexpr uint8_t kNoRow = 0xFF;
Queue<uint16_t, 8> columns;
Queue<uint8_t, 2> marks;

uint8_t top = kNoRow, bottom, samples_in_column;
uint8_t filling_x, drawing_x;

uint8_t ahead(uint8_t x, uint8_t steps) {
    return x + steps < kWidth ? x + steps : x + steps - kWidth;
}

uint8_t row_of(int16_t counts) {
    constexpr int16_t kScale = 256L * kRowsPerMillivolt / kCountsPerMillivolt;
    constexpr int16_t kLimit = 256L * (kRows / 2) / kScale;
    return kRows / 2 - ((constrain(counts, -kLimit, kLimit) * kScale + 128) >> 8);
}

void extend_column(uint8_t row) {
    if (row < top)
        top = row;
    if (row > bottom)
        bottom = row;
}

void note_beat(uint16_t lag) {
    const uint16_t back = (lag + kSamplesPerColumn - 1 - samples_in_column) / kSamplesPerColumn;
    if (back < kWidth - 2 * kGap && !marks.full())
        marks.push(ahead(filling_x, kWidth - back));
}

void erase_column(uint8_t x) {
    panel::select(x, kMarkTop, 1, panel::kHeight - kMarkTop);
    panel::paint(panel::kBlack, kTop - kMarkTop);
    const panel::Colour between_lines = x % kGridWidth ? panel::kBlack : kGridColour;
    for (uint8_t row = 0; row < kRows - 1; row += kGridHeight) {
        panel::paint(kGridColour, 1);
        panel::paint(between_lines, kGridHeight - 1);
    }
    panel::paint(kGridColour, 1);
}

void draw_line(uint8_t x, uint8_t y, uint8_t rows, panel::Colour colour) {
    panel::select(x, y, 1, rows);
    panel::paint(colour, rows);
}

void draw_column(uint8_t first, uint8_t last) {
    if (first <= last)
        draw_line(drawing_x, kTop + first, last - first + 1, kTraceColour);
    erase_column(ahead(drawing_x, kGap));
    drawing_x = ahead(drawing_x, 1);
}

// An arrowhead that points down at the beat.
void draw_mark(uint8_t x) {
    draw_line(ahead(x, kWidth - 1), kMarkTop, kMarkRows - 2, kMarkColour);
    draw_line(x, kMarkTop, kMarkRows, kMarkColour);
    draw_line(ahead(x, 1), kMarkTop, kMarkRows - 2, kMarkColour);
}

} // namespace

namespace sweep {

void begin() {
    for (uint8_t x = 0; x < kWidth; ++x)
        erase_column(x);
}

void add(int16_t counts, bool visible, uint16_t beat_lag) {
    const uint8_t row = row_of(counts);
    if (visible)
        extend_column(row);
    if (beat_lag)
        note_beat(beat_lag);
    if (++samples_in_column < kSamplesPerColumn)
        return;

    if (!columns.full()) { // a display that cannot keep up loses columns, never samples
        columns.push(static_cast<uint16_t>(top) << 8 | bottom);
        filling_x = ahead(filling_x, 1);
    }
    samples_in_column = 0;
    top = kNoRow;
    bottom = 0;
    if (visible)
        extend_column(row); // joins the next column to this one
}

bool draw_some() {
    if (!columns.empty()) {
        const uint16_t span = columns.pop();
        draw_column(highByte(span), lowByte(span));
    } else if (!marks.empty()) {
        draw_mark(marks.pop());
    } else {
        return false;
    }
    return true;
}

} // namespace sweep
