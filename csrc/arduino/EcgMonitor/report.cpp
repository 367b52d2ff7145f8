#include "report.h"

#include <avr/cpufunc.h>

#include "settings.h"

namespace {

using namespace settings;

constexpr uint8_t kLongestLine = 68; // with five digits for the trace, the lag and the rate
constexpr uint8_t kBitsPerByte = 10;
static_assert(kBaud / kBitsPerByte / kSampleHz >= kLongestLine, "kBaud is too low for kSampleHz");

// The interrupt owns both for as long as it is enabled.
char line[kLongestLine];
const char *volatile unsent;

char *put_text(char *end, PGM_P text) {
    while (const char letter = pgm_read_byte(text++))
        *end++ = letter;
    return end;
}

// Leading zeros, up to `width`, let a reader notice a lost digit. Digits come from subtraction
// because the chip has no divide instruction.
char *put_number(char *end, uint16_t number, uint8_t width = 1) {
    static const uint16_t kPowers[] PROGMEM = {1, 10, 100, 1000, 10000};
    while (width < 5 && number >= pgm_read_word(&kPowers[width]))
        ++width;
    while (width--) {
        const uint16_t power = pgm_read_word(&kPowers[width]);
        char digit = '0';
        for (; number >= power; number -= power)
            ++digit;
        *end++ = digit;
    }
    return end;
}

} // namespace

ISR(USART_UDRE_vect) {
    const char *next = unsent;
    const char letter = *next++;
    unsent = next;
    UDR0 = letter;
    if (letter == '\n')
        UCSR0B = _BV(TXEN0);
}

namespace report {

void begin() {
    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 8 + kBaud / 2) / kBaud - 1;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00); // 8N1
    UCSR0B = _BV(TXEN0);
}

void send(const sampler::Sample &sample, int16_t filtered, const ecgfast_chain_output &result) {
    loop_until_bit_is_clear(UCSR0B, UDRIE0);
    _MemoryBarrier();
    char *end = put_number(put_text(line, PSTR("raw:")), sample.adc, 4);
    end = put_text(end, filtered < 0 ? PSTR(",filtered:-") : PSTR(",filtered:"));
    end = put_number(end, abs(filtered));
    end = put_number(put_text(end, PSTR(",beat:")), result.beat_lag);
    end = put_number(put_text(end, PSTR(",bpm:")), result.bpm);
    end = put_number(put_text(end, PSTR(",leads_off:")), result.state == ECGFAST_CHAIN_LEADS_OFF);
    end = put_number(put_text(end, PSTR(",")), kSampleHz);
    end = put_number(put_text(end, PSTR("Hz:")), sample.tick, 2);
    put_text(end, PSTR("\r\n"));
    unsent = line;
    _MemoryBarrier();
    UCSR0B = _BV(TXEN0) | _BV(UDRIE0);
}

} // namespace report
