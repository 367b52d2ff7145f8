// The lower part of the screen: the trace, sweeping over a grid of 0.2 s by 0.5 mV, and beat marks.
#pragma once

#include <stdint.h>

namespace sweep {

// Draws the empty grid.
void begin();

// Takes one sample, in counts from the centre line. A `beat_lag` above 0 marks a beat that many
// samples back. This only takes note: `draw_some` does the drawing.
void add(int16_t counts, bool visible, uint16_t beat_lag);

// Draws one column or mark; false if the screen is up to date.
bool draw_some();

} // namespace sweep
