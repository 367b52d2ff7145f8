#include "steps.h"

#define LASTING_SECONDS 0.7f /* the level on each side is that of this long */
/* A shift of the level is looked into if it is this many times the mean shift, and the mean jump
 * from one block to the next but one. */
#define RARE_SHIFT 4
#define LEAST_JUMPS 1.5f
#define HUGE_JUMPS 8 /* then the edge may be slow, and may lie near an end of the lead */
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
enum { MEAN_CELLS = 8, MOST_MEANS = 16, EDGE_BLOCKS = 3 /* searched on each side */ };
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
        size_t at = i;
        for (; at && sorted[at - 1] > x[i]; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = x[i];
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

/* The edge gives the height exactly, unless it is slow and runs into a QRS. Returns the
 * misfit. */
static ecgfast_real choose_shape(const block_means *in, baseline_step *step) {
    baseline_step other = *step;
    ecgfast_real best = CLEARLY_BETTER * misfit(in, step);
    other.rate = 1 / (SLOWEST_DECAY_SECONDS * in->lead->fs);
    for (int i = 0; i <= DECAYS; i++, other.rate *= 1.4f) {
        if (i == DECAYS) {
            if (other.last - other.first <= ecgfast_nearest(SLOPE_STEP_SECONDS * in->lead->fs))
                break;
            other.rate = 0;
            other.height = step->shift;
        }
        const ecgfast_real found = misfit(in, &other);
        if (found < best) {
            best = found;
            *step = other;
        }
    }
    return misfit(in, step);
}

/* What the edge hides is replaced by a straight line. */
static void subtract_step(const block_means *in, const baseline_step *step) {
    ecgfast_real *x = in->lead->x;
    const double factor = exp(-(double)step->rate);
    double value = step->height;
    for (size_t i = step->last; i < in->lead->count && fabs(value / step->height) > 1e-7; i++) {
        x[i] -= (ecgfast_real)value;
        value *= factor;
    }
    const ecgfast_real slope =
        (x[step->last] - x[step->first]) / (ecgfast_real)(step->last - step->first);
    for (size_t i = step->first + 1; i < step->last; i++)
        x[i] = x[step->first] + slope * (ecgfast_real)(i - step->first);
    for (size_t k = step->first / in->size; k < in->count; k++) {
        if (k * in->size > step->last)
            in->means[k] -= step_at(in, step, k);
        else if ((k + 1) * in->size <= in->lead->count)
            in->means[k] = ecgfast_series_mean(x + k * in->size, in->size);
    }
}

/* Whether the step fits both sides better than a steady slope from one level to the other. */
static bool beats_slope(const block_means *in, const baseline_step *step) {
    const ecgfast_real *old = in->means + step->block - step->before;
    const ecgfast_real middle = (ecgfast_real)(step->before - 1) / 2;
    const ecgfast_real slope = 2 * step->shift / (ecgfast_real)(step->before + step->after + 2);
    double of_step = misfit(in, step), of_slope = 0;
    for (size_t i = 0; i <= step->before + step->after; i++) {
        of_step += i < step->before ? fabs(old[i] - step->old_level) : 0;
        if (i != step->before)
            of_slope += fabs(old[i] - step->old_level - slope * ((ecgfast_real)i - middle));
    }
    return of_step < (step->quick ? CLEARLY_BETTER : WORST_MISFIT) * of_slope;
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

/* Takes out the step near `block`, if there is one. `jump` is the mean jump. */
static bool try_step(const block_means *in, size_t block, ecgfast_real jump) {
    baseline_step step = {0};
    if (!measure_levels(in, block, &step) || fabs(step.shift) < LEAST_JUMPS * jump ||
        !find_edge(in, &step))
        return false;
    const bool whole = step.before == in->lasting && step.after == in->lasting;
    if (!(whole && step.quick) && fabs(step.shift) < HUGE_JUMPS * jump)
        return false;
    const ecgfast_real *around = in->means + step.block;
    const bool held = (around[1] - around[-1]) / step.height > LEAST_HELD;
    const bool plain =
        fabs(step.shift) > 2 * HUGE_JUMPS * jump || (step.quick && stands_clear(in, &step));
    baseline_step none = step;
    none.height = 0;
    if (choose_shape(in, &step) >= WORST_MISFIT * misfit(in, &none) ||
        !(plain || (held && beats_slope(in, &step))))
        return false;
    subtract_step(in, &step);
    return true;
}

ecgfast_real ecgfast_steps_remove(const ecgfast_stretch *lead, const ecgfast_stretch *cells,
                                  ecgfast_arena arena) {
    const size_t size = MEAN_CELLS * ecgfast_nearest(lead->fs / cells->fs);
    const size_t count = lead->count / size;
    const size_t lasting = ecgfast_nearest(LASTING_SECONDS * cells->fs / MEAN_CELLS);
    if (count < lasting)
        return 0;
    const block_means in = {lead, ecgfast_take(&arena, 4 * count), count, size, lasting};
    ecgfast_series_halve(cells->x, in.means, 4 * count);
    ecgfast_series_halve(in.means, in.means, 2 * count);
    ecgfast_series_halve(in.means, in.means, count);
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
    const ecgfast_real rare = RARE_SHIFT * ecgfast_series_mean(shifts, count);
    /* In a short lead, the step itself makes up much of the mean shift. */
    const ecgfast_real least = ecgfast_least(rare, HUGE_JUMPS * jump * (ecgfast_real)lasting / 2);
    bool any = false;
    for (size_t k = 1; k + 1 < count; k++)
        if (shifts[k] > least && shifts[k] >= shifts[k - 1] && shifts[k] > shifts[k + 1])
            any |= try_step(&in, k, jump);
    if (!any)
        return 0;
    for (size_t k = 0; k < count; k++)
        original[k] -= in.means[k];
    return ecgfast_series_variance(original, count, arena) + lead->tiny;
}
