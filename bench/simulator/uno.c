/* An Arduino Uno in simavr, with a signal on its ADC and a logic analyser on its UART and SPI bus.
 *
 *   uno FIRMWARE.elf INPUT EVENTS SUMMARY ECG LO+ LO- BUTTON RESET COMMAND SELECT
 *
 * The last seven are Arduino pin numbers. INPUT has a 16-bit word for each conversion: the ADC's
 * count, then a bit each for LO+, LO- and the button. EVENTS gets a 64-bit word for each event:
 * cycle << 16 | kind << 8 | byte. SUMMARY gets JSON. The UART is also copied to standard output.
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CLOCK_HZ = 16000000, SUPPLY_MV = 5000, FULL_SCALE = 1023, FIRST_ANALOGUE_PIN = 14 };
enum { RAM_START = 0x100, PAINT = 0xC5 };
enum { SPCR = 0x4C, SPSR = 0x4D, SPDR = 0x4E, TIMSK1 = 0x6F, UCSR0A = 0xC0, UBRR0L = 0xC4 };
enum { SPIF = 0x80, SPI2X = 0x01, SPR = 0x03, SPI_MASTER_MODE_0 = 0x50, U2X = 0x02 };
enum { ECG, LO_PLUS, LO_MINUS, BUTTON, RESET, COMMAND, SELECT, PINS };
enum { CONVERSION, UART_BYTE, SPI_COMMAND, SPI_DATA, SPI_FAULT, RESET_LEVEL };

static avr_t *avr;
static avr_irq_t *pins[PINS];
static FILE *input, *events, *uart;
static avr_cycle_count_t first_conversion, last_conversion, asleep, asleep_while_sampling;
static bool spi_busy;

static void log_event(unsigned kind, uint32_t byte) {
    const uint64_t word = avr->cycle << 16 | kind << 8 | (byte & 0xFF);
    fwrite(&word, sizeof word, 1, events);
}

static void on_conversion(avr_irq_t *irq, uint32_t channel, void *unused) {
    uint16_t word;
    if (fread(&word, sizeof word, 1, input) != 1)
        return;
    if (!first_conversion) {
        first_conversion = avr->cycle;
        asleep = 0;
    }
    last_conversion = avr->cycle;
    asleep_while_sampling = asleep;
    log_event(CONVERSION, 0);
    /* simavr turns millivolts into counts by rounding down. */
    avr_raise_irq(pins[ECG], ((word & FULL_SCALE) * SUPPLY_MV + FULL_SCALE - 1) / FULL_SCALE);
    avr_raise_irq(pins[LO_PLUS], word >> 10 & 1);
    avr_raise_irq(pins[LO_MINUS], word >> 11 & 1);
    avr_raise_irq(pins[BUTTON], !(word >> 12 & 1));
    if (ungetc(getc(input), input) == EOF)
        avr->data[TIMSK1] = 0; /* the signal has ended: let the firmware finish what it has */
}

static void on_uart(avr_irq_t *irq, uint32_t byte, void *unused) {
    log_event(UART_BYTE, byte);
    putc((int)byte, uart);
}

static void on_reset_pin(avr_irq_t *irq, uint32_t level, void *unused) {
    log_event(RESET_LEVEL, level);
}

/* The ST7735 reads its command line with the last bit of each byte. */
static avr_cycle_count_t on_spi_done(avr_t *core, avr_cycle_count_t when, void *unused) {
    if (!pins[SELECT]->value)
        log_event(pins[COMMAND]->value ? SPI_DATA : SPI_COMMAND, avr->data[SPDR]);
    avr->data[SPSR] |= SPIF;
    spi_busy = false;
    return 0;
}

/* Replaces simavr's SPI, which takes a fixed time for a byte whatever the clock divider. */
static void on_spi_write(avr_t *core, avr_io_addr_t address, uint8_t byte, void *unused) {
    static const unsigned dividers[] = {4, 16, 64, 128};
    if (spi_busy || (avr->data[SPCR] & ~SPR) != SPI_MASTER_MODE_0)
        log_event(SPI_FAULT, byte);
    const unsigned divider = dividers[avr->data[SPCR] & SPR] >> (avr->data[SPSR] & SPI2X);
    avr->data[SPDR] = byte;
    avr->data[SPSR] &= (uint8_t)~SPIF;
    spi_busy = true;
    avr_cycle_timer_register(avr, 8 * divider + 1, on_spi_done, NULL);
}

static void on_sleep(avr_t *core, avr_cycle_count_t cycles) {
    asleep += cycles;
}

static avr_irq_t *digital_pin(int pin) {
    const char port = pin < 8 ? 'D' : pin < FIRST_ANALOGUE_PIN ? 'B' : 'C';
    const int first = pin < 8 ? 0 : pin < FIRST_ANALOGUE_PIN ? 8 : FIRST_ANALOGUE_PIN;
    return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), pin - first);
}

static void wire(char **numbers) {
    pins[ECG] = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, atoi(numbers[ECG]) - FIRST_ANALOGUE_PIN);
    for (int pin = LO_PLUS; pin < PINS; pin++)
        pins[pin] = digital_pin(atoi(numbers[pin]));
    avr_irq_register_notify(pins[RESET], on_reset_pin, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER),
                            on_conversion, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT),
                            on_uart, NULL);
    uint32_t no_flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr->io[AVR_DATA_TO_IO(SPDR)].w.c = on_spi_write;
    avr->sleep = on_sleep;
    /* Otherwise simavr polls D2 and D3 at every cycle while they are low. */
    avr_extint_set_strict_lvl_trig(avr, 0, 0);
    avr_extint_set_strict_lvl_trig(avr, 1, 0);
}

/* Runs until a second after the last conversion. */
static void run(void) {
    avr->run_cycle_limit = 1000; /* faster; timers and interrupts still come at the right cycle */
    while (avr->cycle < (first_conversion ? last_conversion + CLOCK_HZ : 5 * CLOCK_HZ)) {
        if (avr_run(avr) >= cpu_Done) {
            fprintf(stderr, "the firmware crashed at address 0x%x\n", avr->pc);
            exit(1);
        }
    }
}

/* RAM is painted before the run; the stack reached as far down as the paint is gone. */
static unsigned deepest_stack(unsigned static_ram) {
    unsigned address = RAM_START + static_ram;
    while (address <= avr->ramend && avr->data[address] == PAINT)
        address++;
    return avr->ramend + 1 - address;
}

static FILE *open_file(const char *path, const char *mode) {
    FILE *file = fopen(path, mode);
    if (!file) {
        perror(path);
        exit(1);
    }
    return file;
}

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    uart = fdopen(dup(STDOUT_FILENO), "wb");
    dup2(STDERR_FILENO, STDOUT_FILENO); /* simavr prints its own notes */
    if (argc != 5 + PINS || elf_read_firmware(argv[1], &firmware) != 0) {
        fprintf(stderr, "usage: uno FIRMWARE.elf INPUT EVENTS SUMMARY, then %d pins\n", PINS);
        return 2;
    }
    input = open_file(argv[2], "rb");
    events = open_file(argv[3], "wb");
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = CLOCK_HZ;
    firmware.vcc = firmware.avcc = SUPPLY_MV;
    avr_load_firmware(avr, &firmware);
    wire(argv + 5);

    memset(avr->data + RAM_START, PAINT, avr->ramend + 1 - RAM_START);
    run();

    const unsigned static_ram = firmware.datasize + firmware.bsssize;
    const double cycles = (double)(last_conversion - first_conversion);
    const unsigned baud_divider = avr->data[UBRR0L] + 256u * avr->data[UBRR0L + 1] + 1;
    fprintf(open_file(argv[4], "w"),
            "{\"cpu\": %f, \"static_ram\": %u, \"stack\": %u, \"flash\": %u, \"baud\": %u}\n",
            cycles > 0 ? 1 - (double)asleep_while_sampling / cycles : 0, static_ram,
            deepest_stack(static_ram), firmware.flashsize,
            CLOCK_HZ / (avr->data[UCSR0A] & U2X ? 8 : 16) / baud_divider);
    return 0;
}
