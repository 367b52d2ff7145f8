#include "report.h"

#include "queue.h"
#include "settings.h"

namespace {

using namespace settings;

constexpr uint8_t kLongestLine = 64;
constexpr uint8_t kBitsPerByte = 10;
static_assert(kBaud / kBitsPerByte / kSampleHz >= kLongestLine, "kBaud is too low for kSampleHz");

Queue<char, kLongestLine> outgoing;

void put(char letter) {
    while (outgoing.full()) {
    }
    outgoing.push(letter);
    UCSR0B = _BV(TXEN0) | _BV(UDRIE0);
}

void put_text(PGM_P text) {
    while (const char letter = pgm_read_byte(text++))
        put(letter);
}

// Leading zeros, up to the place of `pad_to`, let a reader notice a lost digit. Digits come from
// subtraction because the chip has no divide instruction.
void put_number(uint16_t number, uint16_t pad_to = 1) {
    static const uint16_t kPowers[] PROGMEM = {10000, 1000, 100, 10, 1};
    const uint16_t leading = number > pad_to ? number : pad_to;
    for (const uint16_t &stored : kPowers) {
        const uint16_t power = pgm_read_word(&stored);
        if (power > leading)
            continue;
        char digit = '0';
        for (; number >= power; number -= power)
            ++digit;
        put(digit);
    }
}

} // namespace

ISR(USART_UDRE_vect) {
    if (!outgoing.empty())
        UDR0 = outgoing.pop();
    if (outgoing.empty())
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
    put_text(PSTR("raw:"));
    put_number(sample.adc, 1000);
    put_text(PSTR(",filtered:"));
    if (filtered < 0)
        put('-');
    put_number(abs(filtered));
    put_text(PSTR(",beat:"));
    put_number(result.beat_lag);
    put_text(PSTR(",bpm:"));
    put_number(result.bpm);
    put_text(result.state == ECGFAST_CHAIN_LEADS_OFF ? PSTR(",leads_off:1,")
                                                     : PSTR(",leads_off:0,"));
    put_number(kSampleHz);
    put_text(PSTR("Hz:"));
    put_number(sample.tick, 10);
    put_text(PSTR("\r\n"));
}

} // namespace report
