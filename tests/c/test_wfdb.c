/* The WFDB decoders on known bytes, and fuzzed. Every buffer is allocated at its exact size, so
 * that the address sanitizer sees one byte too many. */
#include <string.h>

#include "check.h"
#include "ecgfast_wfdb.h"

#define ROUNDS 600

static uint32_t seed = 1;

static size_t below(size_t limit) {
    return (size_t)((check_random(&seed) + 1) / 2 * (double)limit);
}

static uint8_t *random_bytes(size_t size) {
    uint8_t *bytes = malloc(size + !size);
    for (size_t i = 0; i < size; i++) {
        bytes[i] = (uint8_t)(below(4) ? below(256) : below(2) * 0x80);
    }
    return bytes;
}

/* Sample n, straight from the format's definition. */
static long sample_at(int format, const uint8_t *bytes, size_t n) {
    if (format == 16) {
        const long value = bytes[2 * n] + 256L * bytes[2 * n + 1];
        return value < 32768 ? value : value - 65536;
    }
    const uint8_t *pair = bytes + n / 2 * 3;
    const long value = n % 2 ? pair[2] + pair[1] / 16 * 256L : pair[0] + pair[1] % 16 * 256L;
    return value < 2048 ? value : value - 4096;
}

static void fuzz_signals(void) {
    static uint32_t slots[ECGFAST_WFDB_MAX_WIDTH];
    static double baselines[ECGFAST_WFDB_MAX_WIDTH], gains[ECGFAST_WFDB_MAX_WIDTH];
    const size_t most = below(20) ? 13 : ECGFAST_WFDB_MAX_WIDTH;
    const ecgfast_wfdb_layout layout = {
        below(2) ? 16 : 212, 1 + below(most), 1 + below(most), slots, baselines, gains};
    const bool in_order = below(2);
    for (size_t c = 0; c < layout.columns; c++) {
        slots[c] = (uint32_t)(in_order ? c % layout.width : below(layout.width));
        baselines[c] = (double)below(2000);
        gains[c] = 1 + (double)below(500) / (c % 2 ? 3 : 1);
    }
    const size_t skip = below(3),
                 frames = below(15000 / layout.width / (1 + layout.columns / 4) + 9);
    const size_t samples = skip + frames * layout.width;
    const size_t size = layout.format == 16 ? 2 * samples : (3 * samples + 1) / 2;
    uint8_t *bytes = random_bytes(size);
    ecgfast_real *out = malloc(frames * layout.columns * sizeof *out + 1);

    CHECK(!size || ecgfast_wfdb_decode(&layout, bytes, size - 1, skip, frames, out, frames) ==
                       ECGFAST_NO_ROOM);
    CHECK(ecgfast_wfdb_decode(&layout, bytes, size, SIZE_MAX, SIZE_MAX, out, 0) == ECGFAST_NO_ROOM);
    CHECK(ecgfast_wfdb_decode(&layout, bytes, size, skip, frames, out, frames) == ECGFAST_OK);
    for (size_t i = 0; i < frames * layout.columns; i++) {
        const size_t c = i / frames, n = skip + i % frames * layout.width + slots[c];
        const long value = sample_at(layout.format, bytes, n);
        const bool invalid = value == (layout.format == 16 ? -32768 : -2048);
        CHECK(invalid ? isnan(out[i])
                      : out[i] == (ecgfast_real)((value - baselines[c]) / gains[c]));
    }
    slots[0] = (uint32_t)layout.width;
    CHECK(ecgfast_wfdb_decode(&layout, bytes, size, skip, frames, out, frames) ==
          ECGFAST_BAD_SETTING);
    free(bytes);
    free(out);
}

static void fuzz_annotations(void) {
    const size_t size = below(400);
    uint8_t *bytes = random_bytes(size);
    ecgfast_wfdb_annotation *out = malloc(size / 2 * sizeof *out + 1);
    const int64_t count = ecgfast_wfdb_annotations(bytes, size, out);
    CHECK(count >= -1 && count <= (int64_t)size / 2);
    for (int64_t i = 0; i < count; i++) {
        CHECK(out[i].code < 59 && out[i].note_start + out[i].note_size <= (int64_t)size);
    }
    free(bytes);
    free(out);
}

static void known_annotations(void) {
    /* A normal beat at 5 with the note "(N", a skip of 65,536, a ventricular beat 1 later. */
    const uint8_t bytes[] = {5, 4, 2, 0xFC, '(', 'N', 0, 0xEC, 1, 0, 0, 0, 1, 20, 0, 0};
    ecgfast_wfdb_annotation out[sizeof bytes / 2];
    CHECK(ecgfast_wfdb_annotations(bytes, sizeof bytes, out) == 2);
    CHECK(out[0].sample == 5 && out[0].code == 1 && out[0].note_size == 2);
    CHECK(memcmp(bytes + out[0].note_start, "(N", 2) == 0);
    CHECK(out[1].sample == 65542 && out[1].code == 5 && out[1].note_size == 0);
    for (size_t size = 0; size < sizeof bytes; size++) {
        CHECK(ecgfast_wfdb_annotations(bytes, size, out) == -1);
    }
}

int main(void) {
    known_annotations();
    for (int round = 0; round < ROUNDS; round++) {
        fuzz_signals();
        for (int more = 0; more < 20; more++) {
            fuzz_annotations();
        }
    }
    return 0;
}
