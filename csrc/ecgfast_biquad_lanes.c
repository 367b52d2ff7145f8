/* A recursive filter waits on its own last output, so speed comes from running many at once: on
 * several leads, or on several stretches of one lead. */
#include "ecgfast_biquad_lanes.h"

#include <math.h>

#include "base/gaps.h"
#include "base/vector.h"
#include "filters/biquad_section.h"

#define ROUNDING (8 * (sizeof(ecgfast_real) > 4 ? DBL_EPSILON : FLT_EPSILON))

/* The number of tracks is the same in every build, so that the results are too. */
enum {
    TRACKS = ECGFAST_MAX_LANES,
    GROUPS = TRACKS / ECGFAST_LANES,
    TILE = ECGFAST_BIQUAD_TIDY_EVERY,
    SHARE = TILE / TRACKS,
    CACHE_LINE = 64,
    AHEAD = 4, /* tiles from a prefetch to its use */
    MAX_PAD = 3 * (2 * ECGFAST_BIQUAD_MAX_SECTIONS + 1)
};

typedef struct {
    ecgfast_real last[TRACKS], high[TRACKS], band[TRACKS];
} track_states;

typedef struct {
    ecgfast_vec last, high, band;
} lane_states;

/* A tile of every track is filtered as TILE rows, each with one instant of all tracks. The rows
 * are kept in TRACKS parts of SHARE rows, and a part fits where one track's samples were. */
typedef struct {
    ecgfast_real *const *parts;
    ptrdiff_t offset;
} tile_rows;

/* Copies of one chain, each with its own state and its own place in the data. */
typedef struct {
    const ecgfast_biquad *design;
    size_t sections, tracks;
    uint32_t short_forms; /* a bit for each section that runs in that form */
    bool backwards, met_gap;
    bool reads_rows, writes_rows;       /* which saves transposing between two sweeps */
    ptrdiff_t ahead;                    /* the offset of a tile that will soon be needed */
    const ecgfast_real *source[TRACKS]; /* spare tracks repeat the first */
    ecgfast_real *place[TRACKS];        /* of the output, which may be the source */
    track_states states[ECGFAST_BIQUAD_MAX_SECTIONS];
} filter_bank;

/* A high-pass section takes half the operations in a short form, which rounds differently from a
 * stream. With r = damping / coupling, the output is from_drive flow, where flow = drive - r band.
 * The state becomes high - r band and (coupling + leak r) band, and then:
 *
 *     flow = high + (x - last)
 *     high = flow - band - (damping + leak) flow
 *     band = band + (coupling^2 + damping leak) flow
 *
 * This is as accurate as the section's own form only for a cut-off well below fs / 2. */
static uint32_t short_forms(const ecgfast_biquad *chain, size_t sections) {
    uint32_t found = 0;
    for (size_t s = 0; s < sections; s++, chain++) {
        const ecgfast_real size = chain->from_drive * chain->damping;
        if (chain->from_input == 0 && chain->damping + chain->leak < 1 &&
            fabs(size + chain->from_band * chain->coupling) < ROUNDING * size)
            found |= UINT32_C(1) << s;
    }
    return found;
}

/* Converts a section's state to the short form, or back. */
static void change_form(ecgfast_biquad *section, bool to_short) {
    const ecgfast_real r = section->damping / section->coupling;
    const ecgfast_real scale = section->coupling + section->leak * r;
    if (to_short) {
        section->high -= r * section->band;
        section->band *= scale;
    } else {
        section->band /= scale;
        section->high += r * section->band;
    }
}

static void put_state(filter_bank *bank, size_t track, const ecgfast_biquad *chain) {
    for (size_t s = 0; s < bank->sections; s++) {
        ecgfast_biquad section = chain[s];
        if (bank->short_forms >> s & 1)
            change_form(&section, true);
        bank->states[s].last[track] = section.last;
        bank->states[s].high[track] = section.high;
        bank->states[s].band[track] = section.band;
    }
}

static void take_state(const filter_bank *bank, size_t track, ecgfast_biquad *chain) {
    for (size_t s = 0; s < bank->sections; s++) {
        chain[s].last = bank->states[s].last[track];
        chain[s].high = bank->states[s].high[track];
        chain[s].band = bank->states[s].band[track];
        if (bank->short_forms >> s & 1)
            change_form(chain + s, false);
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

/* The processor's own prefetcher does not follow so many tracks. The requests are spread over the
 * arithmetic, since a burst of them is dropped. */
ECGFAST_INLINE void prefetch(const ecgfast_real *tile, size_t first_track, size_t groups) {
#if ECGFAST_VECTOR_BYTES
    for (size_t i = 0; i < SHARE * groups * ECGFAST_LANES; i += CACHE_LINE / sizeof *tile)
        __builtin_prefetch(tile + SHARE * first_track + i);
#else
    (void)tile, (void)first_track, (void)groups;
#endif
}

/* Two terms that `high` has yet to lose. They are kept apart, so that the next sample waits less.
 */
typedef struct {
    ecgfast_vec band, drag;
} owed_terms;

ECGFAST_INLINE ecgfast_vec advance_short(const ecgfast_biquad *design, lane_states *lanes,
                                         owed_terms *owed, ecgfast_vec x) {
    const ecgfast_vec flow = lanes->high + (x - lanes->last - owed->band) - owed->drag;
    lanes->last = x;
    lanes->high = flow;
    *owed = (owed_terms){lanes->band, (design->damping + design->leak) * flow};
    lanes->band += (design->coupling * design->coupling + design->damping * design->leak) * flow;
    return design->from_drive * flow;
}

/* One section over a tile of `width` groups, whose recursions overlap in the processor. */
ECGFAST_INLINE void advance(filter_bank *bank, size_t section, tile_rows from, tile_rows to,
                            size_t group, size_t width, bool backwards, bool short_form) {
    const ecgfast_biquad design = bank->design[section];
    const size_t first = group * ECGFAST_LANES;
    const ptrdiff_t ahead = bank->ahead, step = backwards ? -TRACKS : TRACKS;
    const ptrdiff_t start = (backwards ? TILE - TRACKS : 0) + (ptrdiff_t)first;
    lane_states lanes[2];
    owed_terms owed[2] = {0};
    for (size_t g = 0; g < width; g++)
        lanes[g] = load_lanes(&bank->states[section], first + g * ECGFAST_LANES);
    for (size_t done = 0; done < TRACKS; done++) {
        const size_t part = backwards ? TRACKS - 1 - done : done;
        const ecgfast_real *in = from.parts[part] + from.offset + start;
        ecgfast_real *out = to.parts[part] + to.offset + start;
        prefetch(bank->source[part] + ahead, first, width);
        if (!backwards)
            prefetch(bank->place[part] + ahead, first, width);
        for (ptrdiff_t row = 0; row < SHARE; row++)
            for (size_t g = 0; g < width; g++) {
                const ptrdiff_t at = row * step + (ptrdiff_t)g * ECGFAST_LANES;
                ecgfast_vec x = ecgfast_load(in + at);
                if (short_form)
                    x = advance_short(&design, lanes + g, owed + g, x);
                else
                    ECGFAST_BIQUAD_ADVANCE(ecgfast_vec, &design, &lanes[g], x);
                ecgfast_store(out + at, x);
            }
    }
    for (size_t g = 0; g < width; g++) {
        lanes[g].high -= owed[g].band + owed[g].drag;
        bank->met_gap |= ecgfast_mask_bits(lanes[g].high - lanes[g].high != 0) != 0;
        store_lanes(&bank->states[section], first + g * ECGFAST_LANES, lanes[g]);
    }
}

#if defined(ECGFAST_X86) && ECGFAST_VECTOR_BYTES == 32 && !defined(ECGFAST_DOUBLE)
#include <immintrin.h>

/* Loading and storing half-registers saves the transpose's slow exchange between the halves. */
ECGFAST_INLINE void transpose_halves(ecgfast_vec *rows) {
    const __m256 a = _mm256_unpacklo_ps(rows[0], rows[1]), b = _mm256_unpacklo_ps(rows[2], rows[3]);
    const __m256 c = _mm256_unpackhi_ps(rows[0], rows[1]), d = _mm256_unpackhi_ps(rows[2], rows[3]);
    rows[0] = _mm256_shuffle_ps(a, b, 0x44);
    rows[1] = _mm256_shuffle_ps(a, b, 0xee);
    rows[2] = _mm256_shuffle_ps(c, d, 0x44);
    rows[3] = _mm256_shuffle_ps(c, d, 0xee);
}

ECGFAST_INLINE void gather(const ecgfast_real *const *place, ptrdiff_t offset, ecgfast_vec *tile) {
    const float *from[8];
    memcpy(from, place, sizeof from);
    for (ptrdiff_t i = offset; i < offset + TILE; i += 4, tile += 4 * GROUPS) {
        ecgfast_vec rows[4];
        for (int r = 0; r < 4; r++)
            rows[r] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(from[r] + i)),
                                           _mm_loadu_ps(from[r + 4] + i), 1);
        transpose_halves(rows);
        for (int r = 0; r < 4; r++)
            tile[r * GROUPS] = rows[r];
    }
}

ECGFAST_INLINE void scatter(const ecgfast_vec *tile, ecgfast_real *const *place, ptrdiff_t offset) {
    float *to[8];
    memcpy(to, place, sizeof to);
    for (ptrdiff_t i = offset; i < offset + TILE; i += 4, tile += 4 * GROUPS) {
        ecgfast_vec rows[4];
        for (int r = 0; r < 4; r++)
            rows[r] = tile[r * GROUPS];
        transpose_halves(rows);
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
            tile[(i + lane) * GROUPS] = rows[lane];
    }
}

ECGFAST_INLINE void scatter(const ecgfast_vec *tile, ecgfast_real *const *place, ptrdiff_t offset) {
    for (int i = 0; i < TILE; i += ECGFAST_LANES) {
        ecgfast_vec rows[ECGFAST_LANES];
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            rows[lane] = tile[(i + lane) * GROUPS];
        ecgfast_transpose(rows);
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            ecgfast_store(place[lane] + offset + i, rows[lane]);
    }
}
#endif

ECGFAST_INLINE void advance_groups(filter_bank *bank, size_t section, tile_rows from, tile_rows to,
                                   size_t groups, bool backwards, bool short_form) {
    size_t g = 0;
    for (; GROUPS > 1 && g + 2 <= groups; g += 2)
        advance(bank, section, from, to, g, 2, backwards, short_form);
    if (g < groups)
        advance(bank, section, from, to, g, 1, backwards, short_form);
}

/* Filters the tile at `offset` from every track's place; the output is dropped unless `keep`. */
static void filter_tile(filter_bank *bank, ptrdiff_t offset, bool keep) {
    ecgfast_vec tile[TILE * GROUPS];
    ecgfast_real *parts[TRACKS];
    for (size_t t = 0; t < TRACKS; t++)
        parts[t] = (ecgfast_real *)tile + t * TILE;
    const tile_rows here = {parts, 0}, in_place = {bank->place, offset};
    const size_t groups = (bank->tracks + ECGFAST_LANES - 1) / ECGFAST_LANES;
    for (size_t g = 0; !bank->reads_rows && g < groups; g++)
        gather(bank->source + g * ECGFAST_LANES, offset, tile + g);
    for (size_t s = 0; s < bank->sections; s++) {
        const tile_rows from = s == 0 && bank->reads_rows ? in_place : here;
        const tile_rows to = s + 1 == bank->sections && keep && bank->writes_rows ? in_place : here;
        if (!(bank->short_forms >> s & 1))
            advance_groups(bank, s, from, to, groups, bank->backwards, false);
        else if (bank->backwards)
            advance_groups(bank, s, from, to, groups, true, true);
        else
            advance_groups(bank, s, from, to, groups, false, true);
    }
    for (size_t g = 0; keep && !bank->writes_rows && g < groups; g++)
        scatter(tile + g, bank->place + g * ECGFAST_LANES, offset);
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

/* The start of a lead, cut into `tracks` stretches of `tiles` tiles. A stretch finds its state in
 * the last `run_in` tiles of the one that is swept before it. */
typedef struct {
    ptrdiff_t tracks, tiles, run_in;
} stretches;

static stretches cut(const ecgfast_biquad *chain, size_t sections, size_t count) {
    const double run_in_tiles = memory(chain, sections) / TILE + 1;
    if (4 * run_in_tiles > (double)(count / TILE))
        return (stretches){0, 0, 0};
    const ptrdiff_t run_in = (ptrdiff_t)run_in_tiles, tiles = (ptrdiff_t)(count / TILE);
    const ptrdiff_t tracks = tiles / (run_in + 1) < TRACKS ? tiles / (run_in + 1) : TRACKS;
    const ptrdiff_t each = tiles / tracks;
    /* Tracks that are whole kilobytes apart would crowd into the same few cache sets. */
    return (stretches){tracks, each - ((size_t)each * TILE * sizeof(ecgfast_real) % 1024 == 0),
                       run_in};
}

/* Gives each track the state of the one that is swept before it, and the first that of `chain`. */
static void pass_states_on(filter_bank *bank, const ecgfast_biquad *chain) {
    const size_t last = bank->tracks - 1, to = !bank->backwards, from = bank->backwards;
    for (track_states *s = bank->states; s < bank->states + bank->sections; s++) {
        ecgfast_real *const rows[] = {s->last, s->high, s->band};
        for (size_t i = 0; i < 3; i++)
            memmove(rows[i] + to, rows[i] + from, last * sizeof(ecgfast_real));
    }
    put_state(bank, bank->backwards ? last : 0, chain);
    for (size_t t = last + 1; t < TRACKS; t++)
        for (track_states *s = bank->states; s < bank->states + bank->sections; s++)
            s->last[t] = s->last[0], s->high[t] = s->high[0], s->band[t] = s->band[0];
}

/* Filters the stretches side by side. False if `x` has a gap, which spoils `y`. The sweep back must
 * follow the sweep forth, which may leave `y` in rows. */
static bool sweep(ecgfast_biquad *chain, size_t sections, stretches plan, const ecgfast_real *x,
                  ecgfast_real *y, bool backwards) {
    if (!plan.tracks)
        return true;
    const size_t tracks = (size_t)plan.tracks, last = tracks - 1;
    const ptrdiff_t stride = backwards ? -TILE : TILE;
    filter_bank bank = {.design = chain,
                        .sections = sections,
                        .tracks = tracks,
                        .short_forms = short_forms(chain, sections),
                        .backwards = backwards,
                        .reads_rows = tracks == TRACKS && backwards,
                        .writes_rows = tracks == TRACKS && !backwards};
    for (ptrdiff_t t = 0; t < TRACKS; t++) {
        const ptrdiff_t tile = (t < plan.tracks ? t : 0) * plan.tiles;
        const ptrdiff_t start = (backwards ? tile + plan.tiles - 1 : tile) * TILE;
        bank.source[t] = x + start;
        bank.place[t] = y + start;
    }
    for (ptrdiff_t i = plan.tiles - plan.run_in; i < plan.tiles; i++) {
        bank.ahead = (i + AHEAD < plan.tiles ? i + AHEAD : 0) * stride;
        filter_tile(&bank, i * stride, false);
    }
    pass_states_on(&bank, chain);
    for (ptrdiff_t i = 0; i < plan.tiles; i++) {
        bank.ahead = (i + AHEAD < plan.tiles ? i + AHEAD : i) * stride;
        filter_tile(&bank, i * stride, true);
    }
    take_state(&bank, backwards ? 0 : last, chain);
    return !bank.met_gap;
}

static void reverse(ecgfast_real *data, size_t count) {
    for (size_t i = 0; i < count / 2; i++) {
        const ecgfast_real first = data[i];
        data[i] = data[count - 1 - i];
        data[count - 1 - i] = first;
    }
}

static void process_back(ecgfast_biquad *chain, size_t sections, ecgfast_real *y, size_t count) {
    reverse(y, count);
    ecgfast_biquad_process(chain, sections, y, y, count);
    reverse(y, count);
}

/* Each end is extended by its point reflection, three times as long as the filter has taps.
 * False if `x` has a gap, which spoils `y`. */
static bool both_ways(ecgfast_biquad *chain, size_t sections, const ecgfast_real *x,
                      ecgfast_real *y, size_t count) {
    ecgfast_real head[MAX_PAD], tail[MAX_PAD];
    const size_t order = 2 * sections - (chain->coupling == 0);
    const size_t pad = 3 * (order + 1) < count ? 3 * (order + 1) : count - 1;
    for (size_t i = 0; i < pad; i++) {
        head[i] = 2 * x[0] - x[pad - i];
        tail[i] = 2 * x[count - 1] - x[count - 2 - i];
    }
    const stretches plan = cut(chain, sections, count);
    const size_t swept = (size_t)(plan.tracks * plan.tiles * TILE), rest = count - swept;
    ecgfast_biquad_settle(chain, sections, pad ? head[0] : x[0]);
    ecgfast_biquad_process(chain, sections, head, head, pad);
    bool whole = sweep(chain, sections, plan, x, y, false);
    ecgfast_biquad_process(chain, sections, x + swept, y + swept, rest);
    whole = whole && ecgfast_finite_prefix(y + swept, rest) == rest;
    ecgfast_biquad_process(chain, sections, tail, tail, pad);
    ecgfast_biquad_settle(chain, sections, pad ? tail[pad - 1] : y[0]);
    process_back(chain, sections, tail, pad);
    process_back(chain, sections, y + swept, rest);
    sweep(chain, sections, plan, y, y, true);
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
