"""The streaming beat detector in plain Python, for a lead without dropouts at 240 to 719 Hz."""

from reference import network, qrs
from reference.qrs import ONE, REFRACTORY, contrast, odds

SURE, CLEAR, PLAUSIBLE = 2 * ONE, 3 * ONE, -3 * ONE // 2
NEVER, FORGOTTEN = 1000, 1500
TABLE = network.tables_in("detector.h")["detector_weights"]


def score(inputs):
    wide, table = network.dense(TABLE, inputs, 48)
    narrow, table = network.dense(table, wide, 16)
    return qrs.clamp(4 * network.dense_sum(table, narrow), -30 * ONE, 30 * ONE)


def sharpness(slopes):
    changes = sum((slopes[i + 1] - slopes[i]) ** 2 for i in range(4, 20))
    return (contrast(4 * changes, qrs.dot(slopes[4:20], slopes[4:20])) + 2 * ONE) // 8


def follow(mean, value, length):
    return mean + int((value - mean) / length)


def blend(template, slopes, length):
    template[:] = [follow(t, s, length) for t, s in zip(template, slopes, strict=True)]


class Events:
    """The four largest of the last 42 frames. Two within a frame of each other are one."""

    def __init__(self):
        self.kept = [(0, -NEVER)] * 4

    def _sizes(self, now):
        return [size * (now - frame <= 42) for size, frame in self.kept]

    def note(self, size, now):
        sizes = self._sizes(now)
        recent = [i for i, (_, frame) in enumerate(self.kept) if now - frame <= 1]
        place = recent[0] if recent else sizes.index(min(sizes))
        if size > sizes[place]:
            self.kept[place] = size, now

    def largest(self, now, youngest, oldest):
        return max((s for s, frame in self.kept if youngest <= now - frame <= oldest), default=0)


class Family:
    def __init__(self):
        self.slopes, self.repetition = [0] * 16, 0

    def join(self, slopes, likeness):
        self.repetition = follow(self.repetition, likeness, 6)
        blend(self.slopes, slopes, 3)


class Detector:
    """Walks along the frames, seeing the trace up to 24 frames ahead."""

    def __init__(self):
        self.quick = self.slow = self.largest = self.seen = 0
        self.doubt, self.prominent, self.rejected, self.rejected_size = 0, Family(), Family(), 0
        self.peaks, self.spikes = Events(), Events()
        self.best, self.beats = None, []
        self.forget()

    def forget(self):
        self.level = self.last_size = self.count = self.polarity = self.polarity_votes = 0
        self.beat_score = self.mean_beat_score = self.mean_likeness = 0
        self.since, self.intervals, self.interval, self.unevenness = FORGOTTEN, [80, 80], 80 * 16, 0
        self.templates, self.unconfirmed = [[0] * 16, [0] * 16], None
        self.anchor_size = self.anchor_interval = self.anchor_sharpness = self.mean_sharpness = 0
        self.anchor_age, self.last_up = NEVER, False

    def see(self, size):
        self.seen = min(self.seen + 1, 160)
        self.slow += (size - self.slow) / self.seen
        self.quick = self.slow if self.seen < 32 else self.quick + (size - self.quick) / 32
        self.slow = min(self.slow, 8 * self.quick)
        self.largest *= 0.995

    def context(self, new):
        since, interval = min(self.since, NEVER), self.interval / 16
        sizes = (self.level, self.last_size, self.largest, 4 * self.quick, 4 * self.slow)
        return [
            *(contrast(new.size, size) for size in sizes),
            *(contrast(size, 4 * self.slow) for size in (self.level, self.largest)),
            *(contrast(since, frames) for frames in (35, 200)),
            *(2 * contrast(since, frames) for frames in (interval, *self.intervals)),
            *(contrast(interval, 70), contrast(self.unevenness, 2 * interval)),
            *(new.likeness, self.mean_likeness, self.beat_score, self.mean_beat_score),
            *(self.count * ONE // 4, odds(self.best.score if self.best else 2 * PLAUSIBLE)),
            *(2 * self.doubt, new.echo, self.prominent.repetition, 2 * self.seen),
        ]

    def rivals(self, new, near_an_end):
        spikes = (self.spikes.largest(new.frame, *ages) for ages in ((27, 33), (34, 42)))
        usual = (64, self.mean_sharpness, self.anchor_sharpness)
        best = self.best
        return [
            *(contrast(spike, 2 * new.size) for spike in spikes),
            *(contrast(new.size, self.anchor_size), contrast(self.anchor_age, 200)),
            contrast(self.anchor_age, self.anchor_interval),
            contrast(16 * self.anchor_interval, self.interval),
            *(8 * (new.sharpness - other) for other in usual),
            ONE * (self.count > 0 and new.up == self.last_up),
            *(new.like_rejected, contrast(new.size, self.rejected_size), self.rejected.repetition),
            contrast(new.size, best.size) if best else 0,
            contrast(REFRACTORY, new.frame - best.frame) if best else -2 * ONE,
            ONE * near_an_end,
        ]

    def look(self, trace, curvatures, frame, cut_short):
        """The candidate at this frame, if there is one."""
        at = qrs.PAD + frame
        sizes = {i: abs(curvatures[at + i]) for i in range(-18, 25)}
        if self.since < 150 and sizes[0] < (0.2 if cut_short else 0.05) * self.level:
            return None
        if any(sizes[0] <= sizes[-i] or sizes[0] < sizes[i] for i in range(1, 7)):
            return None
        self.peaks.note(sizes[0], frame)
        around = [self.peaks.largest(frame, *ages) for ages in ((31, 42), (19, 30))]
        around += [max(map(sizes.get, range(*window))) for window in qrs.WINDOWS[2:]]
        rounding = 2e-6 * abs(trace[at] - trace[0]) + 0.05 * abs(trace[at + 3] - trace[at - 3])
        if self.since < REFRACTORY or sizes[0] <= max(rounding, 0.15 * max(around[1:])):
            return None
        found = qrs.Candidate(trace, curvatures, at, around)
        found.around, found.trace = around, {k: trace[at + k] for k in range(-18, 25)}
        return found

    def has_own_t_wave(self, new):
        t = new.trace
        alone = 50 <= self.since <= 150 and 2 * max(new.around) <= new.size >= self.last_size / 8
        level = 10 * (abs(t[9] - t[-9]) + abs(t[-9] - t[-18])) < abs(t[0] - t[-9])
        return alone and level and 5 * (t[9] - t[24]) / (t[0] - t[-9]) > 1

    def consider(self, new, near_an_end):
        template, slopes = self.templates[new.up], new.slopes[4:20]
        new.likeness, new.echo, new.like_rejected = (
            qrs.likeness(slopes, t) for t in (template, self.prominent.slopes, self.rejected.slopes)
        )
        new.sharpness = sharpness(new.slopes)
        unlike = self.count > 2 and new.likeness < 460 < self.mean_likeness
        small = 6 * new.size < min(self.level, self.last_size)
        blunt = new.sharpness < self.mean_sharpness
        ventricular = self.has_own_t_wave(new)
        if self.since > self.interval // 32 and unlike and small and blunt and not ventricular:
            return
        steady = new.like_rejected > 460 and self.rejected.repetition > 384
        if steady and 0.8 * new.size < self.peaks.largest(new.frame, 7, 9):
            new.score = -10 * ONE
        else:
            new.score = score(new.shape + self.context(new) + self.rivals(new, near_an_end))
            new.score += ONE // 2 * (self.count == 0 and new.size > 7 * self.slow)
            new.score = max(new.score, ONE) if ventricular else new.score
            t = new.trace
            if 1000 * (abs(t[-18] - t[-10]) + abs(t[18] - t[10])) < new.size < abs(t[10] - t[-10]):
                new.score = min(new.score, PLAUSIBLE)  # a step
        if new.size > 0.6 * min(self.largest, 8 * self.slow):
            self.prominent.join(slopes, new.echo)
        if new.score < 0 and 2 * new.size > self.rejected_size:
            self.rejected.join(slopes, new.like_rejected)
            self.rejected_size = (self.rejected_size + new.size) / 2
        elif new.score < 0:
            self.rejected_size *= 0.9
        self.largest = max(self.largest, new.size)
        self.doubt = follow(self.doubt, qrs.doubt(new.score), 8)
        if new.score > (self.best.score if self.best else PLAUSIBLE):
            self.best, new.mark = new, new.peak(self.polarity)[0]
            if new.score > SURE:
                blend(template, slopes, 8 if template[8] else 1)

    def is_due(self, age):
        if self.best.score > 0:
            return self.best.score > SURE or age >= REFRACTORY - 1
        in_rhythm = self.count > 2 and self.mean_beat_score > odds(ONE)
        fits = 2 * self.best.size > self.anchor_size or self.best.likeness > 460
        in_rhythm = in_rhythm and fits
        return in_rhythm and self.interval // 10 < self.since < NEVER and age >= REFRACTORY

    def learn(self, beat, age):
        if self.since < NEVER:
            interval = self.since - age
            self.unevenness = follow(self.unevenness, 16 * abs(interval - self.intervals[0]), 8)
            self.intervals = [interval, self.intervals[0]]
            self.interval = follow(self.interval, min(16 * interval, 2 * self.interval), self.count)
        self.count = min(self.count + 1, 6) if self.since < NEVER else 1
        if self.count == 2:
            self.level = min(self.level, 3 * beat.size)
        size = min(beat.size, 3 * self.level) if self.count > 1 else beat.size
        self.level += (size - self.level) / self.count
        if self.anchor_age >= 400 or 2 * beat.size >= self.anchor_size:
            self.anchor_size, self.anchor_sharpness = beat.size, beat.sharpness
            self.anchor_interval, self.anchor_age = self.anchor_age - age, age
        self.mean_sharpness = follow(self.mean_sharpness, beat.sharpness, self.count)
        self.last_up = beat.up
        self.since, self.last_size, self.beat_score = age, beat.size, odds(beat.score)
        self.mean_beat_score = follow(self.mean_beat_score, self.beat_score, 4)
        self.mean_likeness = follow(self.mean_likeness, beat.likeness, 4)
        self.polarity_votes += (beat.polarity_vote - self.polarity_votes) / 32
        if self.polarity == 0:
            self.polarity = 1 if beat.balance > 0 else -1
        elif self.polarity_votes * self.polarity < -0.05:
            self.polarity = -self.polarity

    def report(self, age):
        dwarfed = 3 * self.last_size < self.best.size
        if self.unconfirmed and self.since <= 200 and not dwarfed:
            self.beats.append(self.unconfirmed.mark)
            self.unconfirmed = None
            return
        if self.unconfirmed and (self.since > 330 or dwarfed):
            self.since = NEVER
        beat, self.best, self.unconfirmed = self.best, None, None
        self.learn(beat, age)
        if self.count == 1 and beat.score < CLEAR and beat.size < 7 * self.slow:
            self.unconfirmed = beat
        else:
            self.beats.append(beat.mark)


def stream(x, fs):
    x = [float(sample) for sample in x]
    trace = qrs.trace_of(x, fs)
    curvatures = qrs.curvatures_of(trace)
    spikes = {}
    for n, (sample, level) in enumerate(zip(x, qrs.despiked(x), strict=True)):
        if sample != level:  # noted just before the frame that it falls in is finished
            spikes.setdefault(int(n * 100 / fs - 1e-6) - 31, []).append(abs(sample - level))
    frames, detector = len(trace) - 2 * qrs.PAD, Detector()
    for frame in range(-30, frames + REFRACTORY + 4):
        for size in spikes.get(frame - 1, ()):
            detector.spikes.note(size, frame - 1)
        detector.anchor_age = min(detector.anchor_age + 1, NEVER)
        if 6 <= frame + 30 < frames:
            detector.see(abs(curvatures[qrs.PAD + frame + 24]))
        if detector.since == FORGOTTEN - 1:
            detector.forget()
        detector.since = min(detector.since + 1, FORGOTTEN)
        if detector.best and frame - detector.best.frame > 200:
            detector.best = None
        if detector.best and frame + 30 > frames and detector.best.score <= 0:
            detector.best = None
        if new := detector.look(trace, curvatures, frame, frame + 30 > frames):
            detector.consider(new, not 47 <= frame + 30 <= frames)
        if detector.best and detector.is_due(frame - detector.best.frame):
            detector.report(frame - detector.best.frame)
    return [round(mark * fs / 100) for mark in detector.beats]
