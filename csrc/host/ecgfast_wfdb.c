#include "ecgfast_wfdb.h"

#include <math.h>
#include <string.h>

/* Samples decoded at a time: every stage's buffer stays in L1. */
#define TILE 6144
/* Whole vectors of 16-bit samples leave no scalar loop at the end of a tile. */
#define VECTOR 32

static bool is_little_endian(void) {
    const uint16_t one = 1;
    return *(const unsigned char *)&one;
}

static int16_t signed_bits(int value, int sign_bit) {
    return (int16_t)((value ^ sign_bit) - sign_bit);
}

static void unpack_16(const uint8_t *restrict bytes, size_t count, int16_t *restrict out) {
    if (is_little_endian()) {
        memcpy(out, bytes, count * sizeof *out);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        out[i] = signed_bits(bytes[2 * i] | bytes[2 * i + 1] << 8, 0x8000);
    }
}

/* Eight samples at a time, where bytes can be shuffled. Returns how many it has unpacked. */
static size_t unpack_212_by_vectors(const uint8_t *restrict bytes, size_t count,
                                    int16_t *restrict out) {
    size_t done = 0;
#if (defined(__SSSE3__) || defined(__AARCH64EL__)) && (defined(__clang__) || __GNUC__ >= 12)
    typedef uint8_t byte_vector __attribute__((vector_size(16)));
    typedef uint16_t word_vector __attribute__((vector_size(16)));
    typedef int16_t sample_vector __attribute__((vector_size(16)));
    const word_vector to_the_top = {16, 1, 16, 1, 16, 1, 16, 1};
#pragma GCC unroll 4
    for (size_t vectors = count < 4 ? 0 : (count - 4) / 8; vectors > 0; vectors--, done += 8) {
        byte_vector given;
        memcpy(&given, bytes, sizeof given); /* 12 bytes count; the 4 samples left hold the rest */
        bytes += 12;
        const word_vector words = (word_vector)__builtin_shufflevector(
            given, given, 0, 1, 2, 1, 3, 4, 5, 4, 6, 7, 8, 7, 9, 10, 11, 10);
        const word_vector high = (word_vector)((sample_vector)(words * to_the_top) >> 4);
        const word_vector samples = (high & 0xFF00) | (words & 0xFF);
        memcpy(out + done, &samples, sizeof samples);
    }
#else
    (void)bytes, (void)count, (void)out;
#endif
    return done;
}

/* The middle byte holds both samples' high bits. A last, odd sample has only two bytes. */
static void unpack_212(const uint8_t *restrict bytes, size_t count, int16_t *restrict out) {
    for (size_t i = unpack_212_by_vectors(bytes, count, out) / 2; i < count / 2; i++) {
        const uint8_t *pair = bytes + 3 * i;
        out[2 * i] = signed_bits(pair[0] | (pair[1] & 0x0F) << 8, 0x800);
        out[2 * i + 1] = signed_bits(pair[2] | (pair[1] & 0xF0) << 4, 0x800);
    }
    if (count % 2) {
        const uint8_t *last = bytes + 3 * (count / 2);
        out[count - 1] = signed_bits(last[0] | (last[1] & 0x0F) << 8, 0x800);
    }
}

/* Unpacks samples first .. first + count into `room` (count + 1 long); returns where they start. */
static const int16_t *unpack(int format, const uint8_t *bytes, size_t first, size_t count,
                             int16_t *room) {
    if (format == 16) {
        unpack_16(bytes + 2 * first, count, room);
        return room;
    }
    unpack_212(bytes + 3 * (first / 2), count + first % 2, room);
    return room + first % 2;
}

/* Two neighbouring samples of a frame. Kernels shift one out of each lane, and need no shuffles. */
typedef uint32_t pair;

/* `lift` is 16 for the pair's lower half, and 0 for its upper. */
static inline int32_t sample_of(const int16_t *pairs, size_t i, int lift) {
    pair both;
    memcpy(&both, pairs + 2 * i, sizeof both);
    return (int32_t)(both << lift) >> 16;
}

/* The pairs that begin at `slot` in each frame. An odd frame's last pair reaches into the next. */
static const int16_t *pick(const int16_t *restrict slot, size_t width, size_t frames,
                           int16_t *restrict room) {
    if (width == 2) {
        return slot;
    }
    for (size_t i = 0; width == 1 && i < frames; i++) {
        room[2 * i] = room[2 * i + 1] = slot[i];
    }
#pragma GCC unroll 8
    for (size_t i = 0; width > 1 && i < frames; i++) {
        memcpy(room + 2 * i, slot + width * i, sizeof(pair));
    }
    return room;
}

/* The very bits of a division in double, as other WFDB readers give them. A gain that fits a float
 * allows quicker ways. Dividing in float rounds to the same float. In double, the reciprocal is
 * split into 24 bits, whose products are exact, and the rest. Their sum errs by under 2^-75 before
 * it is rounded, and a whole gain under 2^19 keeps every quotient 2^-73 from a tie. */
static void calibrate(const int16_t *restrict pairs, int lift, size_t count, double baseline,
                      double gain, ecgfast_real *restrict out) {
    const bool is_plain =
        fabs(baseline) < 1e6 && gain > 1e-30 && gain < 1e30 && (float)gain == gain;
    if (is_plain && sizeof *out == sizeof(float)) {
        for (size_t i = 0; i < count; i++) {
            out[i] = ((ecgfast_real)sample_of(pairs, i, lift) - (ecgfast_real)baseline) /
                     (ecgfast_real)gain;
        }
    } else if (is_plain && gain < 0x1p19 && gain == (int32_t)gain) {
        const double head = (float)(1 / gain), tail = (1 - head * gain) / gain;
        const int32_t zero = (int32_t)baseline;
        for (size_t i = 0; i < count; i++) {
            const double steps = sample_of(pairs, i, lift) - zero;
            out[i] = (ecgfast_real)(steps * head + steps * tail);
        }
    } else {
        for (size_t i = 0; i < count; i++) {
            out[i] = (ecgfast_real)((sample_of(pairs, i, lift) - baseline) / gain);
        }
    }
}

static int16_t lowest_of(const int16_t *samples, size_t count) {
    int16_t lowest = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        lowest = samples[i] < lowest ? samples[i] : lowest;
    }
    return lowest;
}

static ecgfast_status check(const ecgfast_wfdb_layout *layout, size_t size, size_t skip,
                            size_t frames) {
    if ((layout->format != 16 && layout->format != 212) || layout->width < 1 ||
        layout->width > ECGFAST_WFDB_MAX_WIDTH) {
        return ECGFAST_BAD_SETTING;
    }
    for (size_t c = 0; c < layout->columns; c++) {
        if (layout->slots[c] >= layout->width) {
            return ECGFAST_BAD_SETTING;
        }
    }
    const size_t held = layout->format == 16 ? size / 2 : size / 3 * 2 + (size % 3 == 2);
    return skip <= held && frames <= (held - skip) / layout->width ? ECGFAST_OK : ECGFAST_NO_ROOM;
}

ecgfast_status ecgfast_wfdb_decode(const ecgfast_wfdb_layout *layout, const uint8_t *bytes,
                                   size_t size, size_t skip, size_t frames, ecgfast_real *out,
                                   size_t out_stride) {
    const ecgfast_status status = check(layout, size, skip, frames);
    if (status != ECGFAST_OK) {
        return status;
    }
    const size_t width = layout->width, most = TILE / (width > 1 ? width : 2);
    const size_t step = most > VECTOR ? most - most % VECTOR : most;
    const int16_t invalid = layout->format == 16 ? INT16_MIN : -2048;
    int16_t unpacked[TILE + 2], picked[TILE];
    for (size_t done = 0; done < frames; done += step) {
        const size_t now = frames - done < step ? frames - done : step;
        const int16_t *tile =
            unpack(layout->format, bytes, skip + done * width, now * width, unpacked);
        const bool has_gaps = lowest_of(tile, now * width) == invalid;
        const int16_t *pairs = NULL;
        for (size_t c = 0; c < layout->columns; c++) {
            const size_t slot = layout->slots[c];
            if (c == 0 || slot / 2 != layout->slots[c - 1] / 2) {
                pairs = pick(tile + slot / 2 * 2, width, now, picked);
            }
            ecgfast_real *column = out + c * out_stride + done;
            const int lift = is_little_endian() == (slot % 2 == 0) ? 16 : 0;
            calibrate(pairs, lift, now, layout->baselines[c], layout->gains[c], column);
            for (size_t i = 0; has_gaps && i < now; i++) {
                if (tile[i * width + slot] == invalid) {
                    column[i] = (ecgfast_real)NAN;
                }
            }
        }
    }
    return ECGFAST_OK;
}

ecgfast_status ecgfast_wfdb_add_up(const ecgfast_wfdb_layout *layout, const uint8_t *bytes,
                                   size_t size, size_t skip, size_t frames, uint16_t *sums) {
    const ecgfast_status status = check(layout, size, skip, frames);
    if (status != ECGFAST_OK) {
        return status;
    }
    /* Whole tiles are added to each other, which vectorises for any width, and folded at last. */
    const size_t width = layout->width, step = ECGFAST_WFDB_MAX_WIDTH / width;
    int16_t unpacked[ECGFAST_WFDB_MAX_WIDTH + 1];
    uint16_t totals[ECGFAST_WFDB_MAX_WIDTH] = {0};
    for (size_t done = 0; done < frames; done += step) {
        const size_t count = (frames - done < step ? frames - done : step) * width;
        const int16_t *tile = unpack(layout->format, bytes, skip + done * width, count, unpacked);
        for (size_t i = 0; i < count; i++) {
            totals[i] = (uint16_t)(totals[i] + (uint16_t)tile[i]);
        }
    }
    for (size_t frame = 0; frame < step; frame++) {
        for (size_t slot = 0; slot < width; slot++) {
            sums[slot] = (uint16_t)(sums[slot] + totals[frame * width + slot]);
        }
    }
    return ECGFAST_OK;
}

/* An annotation file is 16-bit words: a 6-bit code over a 10-bit value. Codes below SKIP are
 * annotations, the value being the samples since the last; the others modify one. */
enum { SKIP = 59, NOTE = 63 };

static int64_t word_at(const uint8_t *bytes) {
    return bytes[0] | bytes[1] << 8;
}

int64_t ecgfast_wfdb_annotations(const uint8_t *bytes, size_t size, ecgfast_wfdb_annotation *out) {
    int64_t count = 0, sample = 0;
    for (size_t at = 0; at + 2 <= size;) {
        const int64_t word = word_at(bytes + at), code = word >> 10;
        at += 2;
        if (word == 0) {
            return count;
        }
        if (code < SKIP) {
            sample += word & 0x3FF;
            out[count++] = (ecgfast_wfdb_annotation){sample, code, 0, 0};
        } else if (code == SKIP) {
            if (size - at < 4) {
                return -1;
            }
            const int64_t interval = word_at(bytes + at) << 16 | word_at(bytes + at + 2);
            sample += (interval ^ INT64_C(0x80000000)) - INT64_C(0x80000000);
            at += 4;
        } else if (code == NOTE) {
            const size_t length = (size_t)(word & 0xFF);
            if (count > 0) {
                out[count - 1].note_start = (int64_t)at;
                out[count - 1].note_size = (int64_t)length;
            }
            at += length + length % 2;
        }
    }
    return -1;
}
