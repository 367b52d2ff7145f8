#include "report.h"

#include <avr/cpufunc.h>

#include "settings.h"

namespace {

using namespace settings;

// The line keeps its text, and only the numbers are written. Two marks are not sent.
constexpr char kBlank = '\x80'; // and '\x81' is the end
char line[] = "raw:0000,filtered:000000,beat:0000,bpm:0000,leads_off:0,000Hz:00\r\n\x81";
enum Field : uint8_t {
    kRaw = 4,
    kSign = 18,
    kFiltered = 19,
    kBeat = 30,
    kBpm = 39,
    kLeadsOff = 54,
    kRate = 56,
    kTick = 62,
};
constexpr uint8_t kBitsPerByte = 10;
static_assert(kBaud / kBitsPerByte / kSampleHz >= sizeof line, "kBaud is too low for kSampleHz");

// Leading zeros let a reader notice a lost digit. Digits come from subtraction because the chip has
// no divide instruction.
void put_number(Field field, uint8_t width, uint16_t number, char leading = kBlank) {
    static const uint16_t kPowers[] PROGMEM = {10000, 1000, 100, 10};
    char *end = line + field;
    for (const uint16_t *next = kPowers + 5 - width; --width; ++next) {
        const uint16_t power = pgm_read_word(next);
        char digit = leading;
        if (number >= power)
            for (digit = leading = '0'; number >= power; number -= power)
                ++digit;
        *end++ = digit;
    }
    *end = '0' + number;
}

} // namespace

// Sends the next letter, whose address is in GPIOR2 and GPIOR1. It runs some 56 times a sample, and
// in C would take twice as long, saving registers and flags. No instruction here changes a flag.
ISR(USART_UDRE_vect, ISR_NAKED) {
    asm volatile("   push r24 $ push r30 $ push r31 $ in r30, %[low] $ in r31, %[high] \n"
                 "1: ld r24, Z+ $ sbrc r24, 7 $ rjmp 3f                                \n"
                 "   sts %[data], r24 $ out %[low], r30 $ out %[high], r31             \n"
                 "2: pop r31 $ pop r30 $ pop r24 $ reti                                \n"
                 "3: sbrs r24, 0 $ rjmp 1b                                 ; a blank   \n"
                 "   ldi r24, %[stop] $ sts %[control], r24 $ rjmp 2b      ; the end   \n"
                 :
                 : [low] "I"(_SFR_IO_ADDR(GPIOR1)), [high] "I"(_SFR_IO_ADDR(GPIOR2)),
                   [data] "n"(_SFR_MEM_ADDR(UDR0)), [control] "n"(_SFR_MEM_ADDR(UCSR0B)),
                   [stop] "n"(_BV(TXEN0)));
}

namespace report {

void begin() {
    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 8 + kBaud / 2) / kBaud - 1;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00); // 8N1
    UCSR0B = _BV(TXEN0);
    put_number(kRate, 3, kSampleHz);
}

void send(const sampler::Sample &sample, int16_t filtered, const ecgfast_chain_output &result) {
    loop_until_bit_is_clear(UCSR0B, UDRIE0); // until then the interrupt owns the line
    _MemoryBarrier();
    put_number(kRaw, 4, sample.adc, '0');
    line[kSign] = filtered < 0 ? '-' : kBlank;
    put_number(kFiltered, 5, abs(filtered));
    static uint16_t lag = 0xFFFF, bpm = 0xFFFF; // as they stand in the line
    if (lag != result.beat_lag)
        put_number(kBeat, 4, lag = result.beat_lag);
    if (bpm != result.bpm)
        put_number(kBpm, 4, bpm = result.bpm);
    line[kLeadsOff] = '0' + (result.state == ECGFAST_CHAIN_LEADS_OFF);
    put_number(kTick, 2, sample.tick, '0');
    GPIOR1 = lowByte(reinterpret_cast<uint16_t>(line));
    GPIOR2 = highByte(reinterpret_cast<uint16_t>(line));
    _MemoryBarrier();
    UCSR0B = _BV(TXEN0) | _BV(UDRIE0);
}

} // namespace report
