#include "steps.h"

#define LASTING_SECONDS 0.7f /* the level on each side is that of this long */
/* A shift of the level is looked into if it is this many times the mean shift, and the mean jump
 * from one block to the next but one. */
#define RARE_SHIFT 4
#define LEAST_JUMPS 2
#define STAYING_JUMPS 3    /* then the edge may be slow, if the new level stays for twice as long */
#define HUGE_JUMPS 8       /* then it may be slow anyhow, and may lie near an end of the lead */
#define SIFTED_SHARE 0.9f  /* of these bars must be reached by means, before medians are taken */
#define WORST_RUN_UP 0.55f /* of the height, in the other direction just before the edge */
#define QUICK_EDGE_SECONDS 0.03f
#define LEAST_EDGE 0.5f    /* of the shift */
#define EDGE_SECONDS 0.06f /* an edge reaches at most this far from its middle, */
#define EDGE_SLOPE 0.12f   /* and as far as its slope is this share of that in the middle */
#define TURN_SECONDS 0.012f
#define WORST_TURN 0.3f /* of the height */
#define SLOPE_STEP_SECONDS 0.003f
#define WORST_MISFIT 0.4f   /* against that of no step */
#define LEAST_HELD 0.5f     /* of the height, from the block before the edge to the one after */
#define CLEARLY_BETTER 0.6f /* the misfit of a less likely shape, against the plain one's */
#define SLOWEST_DECAY_SECONDS 6
enum { MOST_MEANS = 16, EDGE_BLOCKS = 3 /* searched on each side */ };
enum { DECAYS = 9 /* each 1.4 times as quick as the last */ };

typedef struct {
    const ecgfast_stretch *lead;
    ecgfast_real *means;         /* of blocks of the lead */
    size_t count, size, lasting; /* of the blocks; `lasting` make LASTING_SECONDS */
} block_means;

typedef struct {
    size_t block, before, after; /* the block that holds it, and how many are looked at each side */
    ecgfast_real old_level, shift;
    size_t first, last;        /* the edge lies between these samples */
    ecgfast_real height, rate; /* of decay, a sample */
    bool quick;
} baseline_step;

static ecgfast_real median_of(const ecgfast_real *x, size_t count) {
    ecgfast_real sorted[MOST_MEANS] = {0};
    for (size_t i = 0; i < count; i++) {
        ecgfast_real value = x[i]; /* an insertion with no branch to mispredict */
        for (size_t at = 0; at < i; at++) {
            const ecgfast_real there = sorted[at];
            sorted[at] = ecgfast_least(there, value);
            value = ecgfast_most(value, there);
        }
        sorted[i] = value;
    }
    return (sorted[(count - 1) / 2] + sorted[count / 2]) / 2;
}

/* Places the step in `block`, and measures the levels around it; false if there is no room. */
static bool measure_levels(const block_means *in, size_t block, baseline_step *step) {
    if (block == 0 || block + 1 >= in->count)
        return false;
    step->block = block;
    step->before = block < in->lasting ? block : in->lasting;
    step->after = in->count - 1 - block < in->lasting ? in->count - 1 - block : in->lasting;
    step->old_level = median_of(in->means + block - step->before, step->before);
    step->shift = median_of(in->means + block + 1, step->after) - step->old_level;
    return ecgfast_square(step->shift) > in->lead->tiny;
}

/* Finds the edge, and whether it holds most of the shift. */
static bool find_edge(const block_means *in, baseline_step *step) {
    const ecgfast_real *x = in->lead->x, per_shift = 1 / step->shift;
    const ecgfast_real middle = step->old_level + step->shift / 2;
    const size_t start = step->block > EDGE_BLOCKS ? (step->block - EDGE_BLOCKS) * in->size : 0;
    const size_t end = (step->block + EDGE_BLOCKS + 1) * in->size, count = in->lead->count;
    /* The crossing that leaves most of the samples on their own side of the middle. */
    size_t crossing = start;
    ecgfast_real sum = 0, lowest = 0;
    for (size_t i = start; i < end && i < count; i++) {
        sum += ecgfast_most(-0.25f, ecgfast_least((x[i] - middle) * per_shift, 0.25f));
        crossing = sum < lowest ? i : crossing;
        lowest = ecgfast_least(sum, lowest);
    }
    const size_t hop = ecgfast_nearest(SLOPE_STEP_SECONDS * in->lead->fs);
    const size_t reach = ecgfast_nearest(EDGE_SECONDS * in->lead->fs);
    size_t first = crossing, last = crossing + hop;
    if (last >= count)
        return false;
    const ecgfast_real least = EDGE_SLOPE * (x[last] - x[first]) * per_shift;
    while (first >= hop && crossing - first < reach &&
           (x[first] - x[first - hop]) * per_shift > least)
        first -= hop;
    while (last + hop < count && last - crossing < reach &&
           (x[last + hop] - x[last]) * per_shift > least)
        last += hop;
    step->first = first;
    step->last = last;
    step->height = x[last] - x[first];
    const ecgfast_real hops = QUICK_EDGE_SECONDS * in->lead->fs / (ecgfast_real)hop;
    step->quick = step->height * per_shift < hops * least / EDGE_SLOPE;
    return step->height * per_shift > LEAST_EDGE && measure_levels(in, last / in->size, step);
}

/* The step's value in the middle of a block after it. */
static ecgfast_real step_at(const block_means *in, const baseline_step *step, size_t block) {
    const double samples = ((double)block + 0.5) * (double)in->size - (double)step->last;
    return step->height * (ecgfast_real)exp(-step->rate * fmax(samples, 0));
}

static ecgfast_real misfit(const block_means *in, const baseline_step *step) {
    ecgfast_real sum = 0;
    for (size_t k = step->block + 1; k <= step->block + step->after; k++)
        sum += (ecgfast_real)fabs(in->means[k] - step->old_level - step_at(in, step, k));
    return sum;
}

/* The height that, with the step's decay, fits the blocks after it. */
static ecgfast_real height_from_levels(const block_means *in, baseline_step step) {
    ecgfast_real heights[MOST_MEANS];
    step.height = 1;
    for (size_t i = 0, k = step.block + 1; i < step.after; i++, k++)
        heights[i] = (in->means[k] - step.old_level) / step_at(in, &step, k);
    return median_of(heights, step.after);
}

/* Takes the `other` shape if its misfit is under that `share` of the `best` so far. */
static void prefer(const block_means *in, const baseline_step *other, ecgfast_real share,
                   ecgfast_real *best, baseline_step *step) {
    const ecgfast_real cost = misfit(in, other) / share;
    if (cost < *best) {
        *best = cost;
        *step = *other;
    }
}

/* The edge gives the height exactly, unless it is slow and runs into a QRS. Returns the misfit. */
static ecgfast_real choose_shape(const block_means *in, baseline_step *step) {
    const size_t hop = ecgfast_nearest(SLOPE_STEP_SECONDS * in->lead->fs);
    const ecgfast_real edge = step->height;
    ecgfast_real best = misfit(in, step);
    baseline_step other = *step;
    for (int i = 0; i <= DECAYS; i++) {
        const ecgfast_real bar = i ? CLEARLY_BETTER : 1;
        other.height = edge;
        prefer(in, &other, bar, &best, step);
        if (other.last - other.first > hop) {
            other.height = height_from_levels(in, other);
            prefer(in, &other, bar * CLEARLY_BETTER, &best, step);
        }
        other.rate = i ? 1.4f * other.rate : 1 / (SLOWEST_DECAY_SECONDS * in->lead->fs);
    }
    return misfit(in, step);
}

/* What the edge hides is replaced by a straight line. */
static void subtract_step(const block_means *in, const baseline_step *step) {
    ecgfast_real *x = in->lead->x;
    ecgfast_real decay[ECGFAST_CHUNK];
    for (int i = 0; i < ECGFAST_CHUNK; i++)
        decay[i] = (ecgfast_real)exp(-(double)step->rate * i);
    const double factor = exp(-(double)step->rate * ECGFAST_CHUNK);
    const double least = 1e-7 * fabs(step->height);
    double value = step->height;
    for (size_t i = step->last; i < in->lead->count && fabs(value) > least; i += ECGFAST_CHUNK) {
        for (size_t j = 0; j < ECGFAST_CHUNK; j++) /* the last may run into the guard */
            x[i + j] -= (ecgfast_real)value * decay[j];
        value *= factor;
    }
    const ecgfast_real slope =
        (x[step->last] - x[step->first]) / (ecgfast_real)(step->last - step->first);
    for (size_t i = step->first + 1; i < step->last; i++)
        x[i] = x[step->first] + slope * (ecgfast_real)(i - step->first);
    size_t k = step->first / in->size;
    for (; k < in->count && k * in->size <= step->last; k++)
        in->means[k] = ecgfast_series_mean(x + k * in->size, in->size);
    const double per_block = exp(-(double)step->rate * (double)in->size);
    for (value = step_at(in, step, k); k < in->count && fabs(value) > least; value *= per_block)
        in->means[k++] -= (ecgfast_real)value;
}

/* Whether the step fits both sides better than a steady slope from one level to the other. */
static bool beats_slope(const block_means *in, const baseline_step *step, ecgfast_real share) {
    const ecgfast_real *old = in->means + step->block - step->before;
    const ecgfast_real middle = (ecgfast_real)(step->before - 1) / 2;
    const ecgfast_real slope = 2 * step->shift / (ecgfast_real)(step->before + step->after + 2);
    double of_step = misfit(in, step), of_slope = 0;
    for (size_t i = 0; i <= step->before + step->after; i++) {
        of_step += i < step->before ? fabs(old[i] - step->old_level) : 0;
        if (i != step->before)
            of_slope += fabs(old[i] - step->old_level - slope * ((ecgfast_real)i - middle));
    }
    return of_step < share * of_slope;
}

/* Whether the lead does not turn back as steeply nearby, as it does in a QRS. */
static bool stands_clear(const block_means *in, const baseline_step *step) {
    const ecgfast_real *x = in->lead->x;
    const size_t width = step->last - step->first + ecgfast_nearest(TURN_SECONDS * in->lead->fs);
    const size_t end =
        step->last + in->size < in->lead->count ? step->last + in->size : in->lead->count;
    for (size_t i = step->first > in->size ? step->first - in->size : 0; i + width < end; i++)
        if ((x[i] - x[i + width]) / step->height > WORST_TURN)
            return false;
    return true;
}

/* Whether the lead has not just gone the other way, as before the downstroke of a wide QRS. */
static bool starts_from_rest(const block_means *in, const baseline_step *step) {
    const size_t reach = ecgfast_nearest(EDGE_SECONDS * in->lead->fs);
    for (size_t i = step->first > reach ? step->first - reach : 0; i <= step->first; i++)
        if ((step->old_level - in->lead->x[i]) / step->height > WORST_RUN_UP)
            return false;
    return true;
}

/* Whether the levels differ as much further out, as they do not around any wave. */
static bool stays(const block_means *in, const baseline_step *step) {
    if (step->block < 2 * in->lasting || step->block + 2 * in->lasting >= in->count)
        return false;
    const ecgfast_real *means = in->means + step->block;
    const ecgfast_real shift = median_of(means + 1 + in->lasting, in->lasting) -
                               median_of(means - 2 * in->lasting, in->lasting);
    return shift / step->shift > LEAST_HELD;
}

/* Takes out the step near `block`, if there is one. `jump` is the mean jump. */
static bool try_step(const block_means *in, size_t block, ecgfast_real jump) {
    baseline_step step = {0};
    if (!measure_levels(in, block, &step) || fabs(step.shift) < LEAST_JUMPS * jump ||
        !find_edge(in, &step))
        return false;
    const bool whole = step.before == in->lasting && step.after == in->lasting;
    const bool likely = step.quick || (fabs(step.shift) > STAYING_JUMPS * jump && stays(in, &step));
    if (!(whole && likely) && fabs(step.shift) < HUGE_JUMPS * jump)
        return false;
    const ecgfast_real *around = in->means + step.block;
    const bool held = (around[1] - around[-1]) / step.height > LEAST_HELD;
    const bool plain =
        fabs(step.shift) > 2 * HUGE_JUMPS * jump || (step.quick && stands_clear(in, &step));
    baseline_step none = step;
    none.height = 0;
    if (choose_shape(in, &step) >= WORST_MISFIT * misfit(in, &none) ||
        !(plain || (held && beats_slope(in, &step, likely ? CLEARLY_BETTER : WORST_MISFIT))) ||
        !starts_from_rest(in, &step))
        return false;
    subtract_step(in, &step);
    return true;
}

ecgfast_real ecgfast_steps_remove(const ecgfast_descent *descent, ecgfast_arena arena) {
    const ecgfast_stretch *lead = descent->lead;
    const size_t count = lead->count / descent->block_size;
    const size_t lasting =
        ecgfast_nearest(LASTING_SECONDS * descent->cells.fs / ECGFAST_BLOCK_CELLS);
    if (count < lasting)
        return 0;
    const block_means in = {lead, descent->means, count, descent->block_size, lasting};
    ecgfast_real *original = ecgfast_take_guarded(&arena, count, MOST_MEANS + ECGFAST_CHUNK);
    memcpy(original, in.means, count * sizeof *original);
    ecgfast_series_mirror(original, count, MOST_MEANS + ECGFAST_CHUNK);
    ecgfast_real *jumps = ecgfast_take_guarded(&arena, count, 1);
    ecgfast_real *shifts = ecgfast_take_guarded(&arena, count, 1);
    for (size_t k = 0; k < count; k += ECGFAST_LANES) {
        ecgfast_vec sum = ecgfast_load(original + k + 1) - ecgfast_load(original + k - 1);
        ecgfast_store(jumps + k, ecgfast_abs(sum));
        for (size_t i = 2; i <= lasting; i++)
            sum += ecgfast_load(original + k + i) - ecgfast_load(original + k - i);
        ecgfast_store(shifts + k, ecgfast_abs(sum));
    }
    const ecgfast_real jump = ecgfast_series_mean(jumps, count);
    const ecgfast_real usual = ecgfast_series_mean(shifts, count);
    /* In a short lead, the step itself makes up much of the mean shift. */
    const ecgfast_real least = ecgfast_most(
        ecgfast_least(RARE_SHIFT * usual, HUGE_JUMPS * jump * (ecgfast_real)lasting / 2),
        SIFTED_SHARE * LEAST_JUMPS * jump * (ecgfast_real)lasting);
    ecgfast_series_mirror(jumps, count, EDGE_BLOCKS);
    bool any = false;
    for (size_t start = 0; start < count; start += ECGFAST_LANES) {
        if (!ecgfast_mask_bits(ecgfast_load(shifts + start) > least))
            continue;
        for (size_t k = start ? start : 1; k < start + ECGFAST_LANES && k + 1 < count; k++) {
            if (!(shifts[k] > least && shifts[k] >= shifts[k - 1] && shifts[k] > shifts[k + 1]))
                continue;
            ecgfast_real steepest = 0;
            for (int i = -EDGE_BLOCKS; i <= EDGE_BLOCKS; i++)
                steepest = ecgfast_most(steepest, (jumps + k)[i]);
            if (steepest * (ecgfast_real)lasting > SIFTED_SHARE * LEAST_EDGE * shifts[k])
                any |= try_step(&in, k, jump);
        }
    }
    if (!any)
        return 0;
    for (size_t k = 0; k < count; k++)
        original[k] -= in.means[k];
    return ecgfast_series_variance(original, count, arena) + lead->tiny;
}
