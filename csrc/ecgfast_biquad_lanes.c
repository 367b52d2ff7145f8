/* A recursive filter waits on its own last output, so speed comes from running many at once: on
 * several leads, or on several stretches of one lead. */
#include "ecgfast_biquad_lanes.h"

#include <math.h>

#include "base/gaps.h"
#include "base/vector.h"
#include "filters/biquad_section.h"

/* The number of tracks is the same in every build, so that the results are too. */
enum {
    TRACKS = ECGFAST_MAX_LANES,
    GROUPS = TRACKS / ECGFAST_LANES,
    TILE = ECGFAST_BIQUAD_TIDY_EVERY,
    MAX_PAD = 3 * (2 * ECGFAST_BIQUAD_MAX_SECTIONS + 1)
};

typedef struct {
    ecgfast_real last[TRACKS], high[TRACKS], band[TRACKS];
} track_states;

typedef struct {
    ecgfast_vec last, high, band;
} lane_states;

/* Copies of one chain, each with its own state and its own place in the data. */
typedef struct {
    const ecgfast_biquad *design;
    size_t sections, tracks;
    bool backwards, met_gap;
    ptrdiff_t ahead;                    /* the offset of a tile that will soon be needed */
    const ecgfast_real *source[TRACKS]; /* spare tracks repeat the first */
    ecgfast_real *place[TRACKS];        /* of the output, which may be the source */
    track_states states[ECGFAST_BIQUAD_MAX_SECTIONS];
} filter_bank;

static void put_state(filter_bank *bank, size_t track, const ecgfast_biquad *chain) {
    for (size_t s = 0; s < bank->sections; s++) {
        bank->states[s].last[track] = chain[s].last;
        bank->states[s].high[track] = chain[s].high;
        bank->states[s].band[track] = chain[s].band;
    }
}

static void take_state(const filter_bank *bank, size_t track, ecgfast_biquad *chain) {
    for (size_t s = 0; s < bank->sections; s++) {
        chain[s].last = bank->states[s].last[track];
        chain[s].high = bank->states[s].high[track];
        chain[s].band = bank->states[s].band[track];
    }
}

ECGFAST_INLINE lane_states load_lanes(const track_states *from, size_t track) {
    const lane_states lanes = {ecgfast_load(from->last + track), ecgfast_load(from->high + track),
                               ecgfast_load(from->band + track)};
    return lanes;
}

ECGFAST_INLINE ecgfast_vec tidy(ecgfast_vec state) {
    const ecgfast_vec size = ecgfast_abs(state);
    return ecgfast_select((size > ECGFAST_BIQUAD_TINY) & (size <= ECGFAST_BIQUAD_HUGE), state,
                          ecgfast_splat(0));
}

ECGFAST_INLINE void store_lanes(track_states *to, size_t track, lane_states lanes) {
    ecgfast_store(to->last + track, lanes.last);
    ecgfast_store(to->high + track, tidy(lanes.high));
    ecgfast_store(to->band + track, tidy(lanes.band));
}

/* The processor's own prefetcher does not follow so many tracks. `sample` counts through the tiles
 * of all tracks: the requests are spread over the arithmetic, since a burst of them is dropped. */
ECGFAST_INLINE void prefetch(const filter_bank *bank, size_t sample) {
#if ECGFAST_VECTOR_BYTES
    __builtin_prefetch(bank->source[sample / TILE] + bank->ahead + sample % TILE);
    __builtin_prefetch(bank->place[sample / TILE] + bank->ahead + sample % TILE);
#else
    (void)bank, (void)sample;
#endif
}

/* One section over a tile of `width` groups, whose recursions overlap in the processor. */
ECGFAST_INLINE void advance(filter_bank *bank, size_t section, ecgfast_vec (*tile)[TILE],
                            size_t group, size_t width) {
    const ecgfast_biquad design = bank->design[section];
    const int direction = bank->backwards ? -1 : 1;
    lane_states lanes[2];
    for (size_t g = 0; g < width; g++)
        lanes[g] = load_lanes(&bank->states[section], (group + g) * ECGFAST_LANES);
    for (int n = 0, i = bank->backwards ? TILE - 1 : 0; n < TILE; n++, i += direction) {
        prefetch(bank, (group * TILE + (size_t)n * width) * ECGFAST_LANES);
        for (size_t g = 0; g < width; g++)
            ECGFAST_BIQUAD_ADVANCE(ecgfast_vec, &design, &lanes[g], tile[group + g][i]);
    }
    for (size_t g = 0; g < width; g++) {
        bank->met_gap |= ecgfast_mask_bits(lanes[g].high - lanes[g].high != 0) != 0;
        store_lanes(&bank->states[section], (group + g) * ECGFAST_LANES, lanes[g]);
    }
}

#if defined(ECGFAST_X86) && ECGFAST_VECTOR_BYTES == 32 && !defined(ECGFAST_DOUBLE)
#include <immintrin.h>

/* Loading and storing half-registers saves the transpose's slow exchange between the halves. */
ECGFAST_INLINE void transpose_halves(const ecgfast_vec *from, ecgfast_vec *to) {
    const __m256 a = _mm256_unpacklo_ps(from[0], from[1]), b = _mm256_unpacklo_ps(from[2], from[3]);
    const __m256 c = _mm256_unpackhi_ps(from[0], from[1]), d = _mm256_unpackhi_ps(from[2], from[3]);
    to[0] = _mm256_shuffle_ps(a, b, 0x44);
    to[1] = _mm256_shuffle_ps(a, b, 0xee);
    to[2] = _mm256_shuffle_ps(c, d, 0x44);
    to[3] = _mm256_shuffle_ps(c, d, 0xee);
}

ECGFAST_INLINE void gather(const ecgfast_real *const *place, ptrdiff_t offset, ecgfast_vec *tile) {
    const float *from[8];
    memcpy(from, place, sizeof from);
    for (ptrdiff_t i = offset; i < offset + TILE; i += 4, tile += 4) {
        ecgfast_vec rows[4];
        for (int r = 0; r < 4; r++)
            rows[r] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(from[r] + i)),
                                           _mm_loadu_ps(from[r + 4] + i), 1);
        transpose_halves(rows, tile);
    }
}

ECGFAST_INLINE void scatter(const ecgfast_vec *tile, ecgfast_real *const *place, ptrdiff_t offset) {
    float *to[8];
    memcpy(to, place, sizeof to);
    for (ptrdiff_t i = offset; i < offset + TILE; i += 4, tile += 4) {
        ecgfast_vec rows[4];
        transpose_halves(tile, rows);
        for (int r = 0; r < 4; r++) {
            _mm_storeu_ps(to[r] + i, _mm256_castps256_ps128(rows[r]));
            _mm_storeu_ps(to[r + 4] + i, _mm256_extractf128_ps(rows[r], 1));
        }
    }
}
#else
ECGFAST_INLINE void gather(const ecgfast_real *const *place, ptrdiff_t offset, ecgfast_vec *tile) {
    for (int i = 0; i < TILE; i += ECGFAST_LANES) {
        ecgfast_vec rows[ECGFAST_LANES];
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            rows[lane] = ecgfast_load(place[lane] + offset + i);
        ecgfast_transpose(rows);
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            tile[i + lane] = rows[lane];
    }
}

ECGFAST_INLINE void scatter(const ecgfast_vec *tile, ecgfast_real *const *place, ptrdiff_t offset) {
    for (int i = 0; i < TILE; i += ECGFAST_LANES) {
        ecgfast_vec rows[ECGFAST_LANES];
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            rows[lane] = tile[i + lane];
        ecgfast_transpose(rows);
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            ecgfast_store(place[lane] + offset + i, rows[lane]);
    }
}
#endif

/* Filters the tile at `offset` from every track's place; the output is dropped unless `keep`. */
static void filter_tile(filter_bank *bank, ptrdiff_t offset, bool keep) {
    ecgfast_vec tile[GROUPS][TILE];
    const size_t groups = (bank->tracks + ECGFAST_LANES - 1) / ECGFAST_LANES;
    for (size_t g = 0; g < groups; g++)
        gather(bank->source + g * ECGFAST_LANES, offset, tile[g]);
    for (size_t s = 0; s < bank->sections; s++) {
        size_t g = 0;
        for (; GROUPS > 1 && g + 2 <= groups; g += 2)
            advance(bank, s, tile, g, 2);
        if (g < groups)
            advance(bank, s, tile, g, 1);
    }
    for (size_t g = 0; keep && g < groups; g++)
        scatter(tile[g], bank->place + g * ECGFAST_LANES, offset);
}

/* The whole tiles of up to TRACKS leads, from `start` until a gap. Returns where they end. */
static size_t process_tiles(ecgfast_biquad *chains, size_t sections, ecgfast_real *data,
                            size_t leads, size_t count, size_t start) {
    filter_bank bank = {.design = chains, .sections = sections, .tracks = leads};
    for (size_t t = 0; t < TRACKS; t++) {
        const size_t lead = t < leads ? t : 0;
        bank.source[t] = bank.place[t] = data + lead * count;
        put_state(&bank, t, chains + lead * sections);
    }
    for (; start + TILE <= count; start += TILE) {
        size_t whole = 0;
        while (whole < leads && ecgfast_finite_prefix(bank.place[whole] + start, TILE) == TILE)
            whole++;
        if (whole < leads)
            break;
        filter_tile(&bank, (ptrdiff_t)start, true);
    }
    for (size_t lead = 0; lead < leads; lead++)
        take_state(&bank, lead, chains + lead * sections);
    return start;
}

void ecgfast_biquad_process_leads(ecgfast_biquad *chains, size_t sections, ecgfast_real *data,
                                  size_t leads, size_t count) {
    for (size_t first = 0; first < leads; first += TRACKS) {
        const size_t tracks = leads - first < TRACKS ? leads - first : TRACKS;
        ecgfast_biquad *chain = chains + first * sections;
        ecgfast_real *lead = data + first * count;
        for (size_t done = 0; done < count;) {
            /* Tiles start where the state has just been tidied, as they tidy it at their end. */
            if (tracks > 1 && chain->age == 0 && done + TILE <= count)
                done = process_tiles(chain, sections, lead, tracks, count, done);
            size_t part = TILE - (size_t)chain->age % TILE;
            if (tracks == 1 || part > count - done)
                part = count - done;
            for (size_t t = 0; t < tracks; t++) {
                ecgfast_real *x = lead + t * count + done;
                ecgfast_biquad_process(chain + t * sections, sections, x, x, part);
            }
            done += part;
        }
    }
}

/* The samples that the chain takes to forget its state to below the rounding error. */
static double memory(const ecgfast_biquad *chain, size_t sections) {
    double longest = 0;
    for (const ecgfast_biquad *s = chain; s < chain + sections; s++) {
        /* The poles are 1 - mean +- sqrt(mean^2 - product). */
        const double mean = ((double)s->damping + s->leak) / 2;
        const double product = (double)s->damping * s->leak + (double)s->coupling * s->coupling;
        const double square = mean * mean - product;
        const double decay = square < 0 ? mean - product / 2 : 1 - fabs(1 - mean) - sqrt(square);
        if (!(decay > 0))
            return INFINITY;
        longest = fmax(longest, (sizeof(ecgfast_real) > 4 ? 40 : 20) / decay);
    }
    return longest;
}

/* Filters most of `x` as stretches side by side; each but the first finds its state by running
 * over the end of the one before. Returns how many samples were done, from the leading end. */
static size_t sweep_stretches(ecgfast_biquad *chain, size_t sections, const ecgfast_real *x,
                              ecgfast_real *y, size_t count, bool backwards, bool *met_gap) {
    const double run_in_tiles = memory(chain, sections) / TILE + 1;
    if (4 * run_in_tiles > (double)(count / TILE))
        return 0;
    const ptrdiff_t run_in = (ptrdiff_t)run_in_tiles, tiles = (ptrdiff_t)(count / TILE);
    const ptrdiff_t tracks = tiles / (run_in + 1) < TRACKS ? tiles / (run_in + 1) : TRACKS;
    /* An odd number of tiles keeps the tracks off each other's cache sets. */
    const ptrdiff_t each = (tiles / tracks - 1) | 1, stride = backwards ? -TILE : TILE;
    const size_t origin = backwards ? count - TILE : 0;
    filter_bank bank = {
        .design = chain, .sections = sections, .tracks = (size_t)tracks, .backwards = backwards};

    for (ptrdiff_t t = 0; t < TRACKS; t++) {
        bank.source[t] = x + origin + (t && t < tracks ? t * each - run_in : 0) * stride;
        bank.place[t] = y + (bank.source[t] - x);
    }
    for (ptrdiff_t i = 0; i < run_in; i++) {
        bank.ahead = (i + 1) * stride;
        filter_tile(&bank, i * stride, false);
    }
    for (ptrdiff_t t = 0; t < TRACKS; t++) {
        if (t && t < tracks)
            bank.source[t] += run_in * stride;
        else
            put_state(&bank, (size_t)t, chain);
        bank.place[t] = y + (bank.source[t] - x);
    }
    for (ptrdiff_t i = 0; i < each; i++) {
        bank.ahead = (i + 2 < each ? i + 2 : i) * stride;
        filter_tile(&bank, i * stride, true);
    }
    take_state(&bank, (size_t)tracks - 1, chain);
    *met_gap = bank.met_gap;
    return (size_t)(tracks * each * TILE);
}

static void reverse(ecgfast_real *data, size_t count) {
    for (size_t i = 0; i < count / 2; i++) {
        const ecgfast_real first = data[i];
        data[i] = data[count - 1 - i];
        data[count - 1 - i] = first;
    }
}

/* False if `x` has a gap, which spoils `y`. */
static bool sweep_forth(ecgfast_biquad *chain, size_t sections, const ecgfast_real *x,
                        ecgfast_real *y, size_t count) {
    bool met_gap = false;
    const size_t done = sweep_stretches(chain, sections, x, y, count, false, &met_gap);
    ecgfast_biquad_process(chain, sections, x + done, y + done, count - done);
    return !met_gap && done + ecgfast_finite_prefix(y + done, count - done) == count;
}

static void sweep_back(ecgfast_biquad *chain, size_t sections, ecgfast_real *y, size_t count) {
    bool ignored;
    const size_t rest = count - sweep_stretches(chain, sections, y, y, count, true, &ignored);
    reverse(y, rest);
    ecgfast_biquad_process(chain, sections, y, y, rest);
    reverse(y, rest);
}

/* Each end is extended by its point reflection, three times as long as the filter has taps. */
static bool both_ways(ecgfast_biquad *chain, size_t sections, const ecgfast_real *x,
                      ecgfast_real *y, size_t count) {
    ecgfast_real head[MAX_PAD], tail[MAX_PAD];
    const size_t order = 2 * sections - (chain->coupling == 0);
    const size_t pad = 3 * (order + 1) < count ? 3 * (order + 1) : count - 1;
    for (size_t i = 0; i < pad; i++) {
        head[i] = 2 * x[0] - x[pad - i];
        tail[i] = 2 * x[count - 1] - x[count - 2 - i];
    }
    ecgfast_biquad_settle(chain, sections, pad ? head[0] : x[0]);
    ecgfast_biquad_process(chain, sections, head, head, pad);
    const bool whole = sweep_forth(chain, sections, x, y, count);
    ecgfast_biquad_process(chain, sections, tail, tail, pad);
    reverse(tail, pad);
    ecgfast_biquad_settle(chain, sections, pad ? tail[0] : y[0]);
    ecgfast_biquad_process(chain, sections, tail, tail, pad);
    sweep_back(chain, sections, y, count);
    return whole;
}

void ecgfast_biquad_zero_phase(ecgfast_biquad *chain, size_t sections, const ecgfast_samples *x,
                               ecgfast_real *y) {
    const size_t count = (size_t)x->length;
    /* Gaps are rare, so the first try assumes none, and notices one at no cost. */
    if (!count || both_ways(chain, sections, ecgfast_samples_borrow(x, 0, count, y), y, count))
        return;
    ecgfast_samples_read(x, 0, count, y);
    ecgfast_gaps_bridge(y, count);
    both_ways(chain, sections, y, y, count);
    ecgfast_gaps_restore(x, y);
}
