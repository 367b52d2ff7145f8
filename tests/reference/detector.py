"""The streaming beat detector in plain Python, for a lead without gaps at 240 to 719 Hz."""

from reference import qrs
from reference.qrs import ONE, REFRACTORY, contrast, odds

SURE, CLEAR, PLAUSIBLE = 2 * ONE, 3 * ONE, -3 * ONE // 2
NEVER, FORGOTTEN = 1000, 1500


def follow(mean, value, length):
    return mean + int((value - mean) / length)


def blend(template, slopes, length):
    template[:] = [follow(t, s, length) for t, s in zip(template, slopes, strict=True)]


class Detector:
    """Walks along the frames, seeing the trace up to 24 frames ahead."""

    def __init__(self):
        self.quick = self.slow = self.largest = self.seen = 0
        self.doubt, self.repetition, self.prominent = 0, 0, [0] * 16
        self.best, self.beats = None, []
        self.forget()

    def forget(self):
        self.level = self.last_size = self.count = self.polarity = self.polarity_votes = 0
        self.beat_score = self.mean_beat_score = self.mean_likeness = 0
        self.since, self.intervals, self.interval, self.unevenness = FORGOTTEN, [80, 80], 80 * 16, 0
        self.templates, self.unconfirmed = [[0] * 16, [0] * 16], None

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
            *(2 * self.doubt, new.echo, self.repetition, 2 * self.seen),
        ]

    def consider(self, new, cut_short):
        least = (0.2 if cut_short else 0.05) * self.level
        if self.since < REFRACTORY or (self.since < 150 and new.sampled_size < least):
            return
        template, slopes = self.templates[new.up], new.slopes[4:20]
        new.likeness, new.echo = (qrs.likeness(slopes, t) for t in (template, self.prominent))
        unlike = self.count > 2 and new.likeness < 460 < self.mean_likeness
        small = 6 * new.size < min(self.level, self.last_size)
        if self.since > self.interval // 32 and unlike and small:
            return
        new.score = qrs.score("stream", new.shape + self.context(new))
        if new.size > 0.6 * min(self.largest, 8 * self.slow):
            self.repetition = follow(self.repetition, new.echo, 6)
            blend(self.prominent, slopes, 3)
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
        self.since, self.last_size, self.beat_score = age, beat.size, odds(beat.score)
        self.mean_beat_score = follow(self.mean_beat_score, self.beat_score, 4)
        self.mean_likeness = follow(self.mean_likeness, beat.likeness, 4)
        self.polarity_votes += (beat.polarity_vote - self.polarity_votes) / 32
        if self.polarity == 0:
            self.polarity = 1 if beat.balance > 0 else -1
        elif self.polarity_votes * self.polarity < -0.05:
            self.polarity = -self.polarity

    def report(self, age):
        if self.unconfirmed and self.since <= 200:
            self.beats.append(self.unconfirmed.mark)
            self.unconfirmed = None
            return
        if self.unconfirmed and self.since > 330:
            self.since = NEVER
        beat, self.best, self.unconfirmed = self.best, None, None
        self.learn(beat, age)
        if self.count == 1 and beat.score < CLEAR and beat.size < 7 * self.slow:
            self.unconfirmed = beat
        else:
            self.beats.append(beat.mark)


def stream(x, fs):
    trace = qrs.trace_of([float(sample) for sample in x], fs)
    curvatures = qrs.curvatures_of(trace)
    candidates = {candidate.frame: candidate for candidate in qrs.candidates_of(trace, curvatures)}
    frames, detector = len(trace) - 2 * qrs.PAD, Detector()
    for frame in range(-24, frames + REFRACTORY + 4):
        if frame + 30 < frames:
            detector.see(abs(curvatures[qrs.PAD + frame + 24]))
        if detector.since == FORGOTTEN - 1:
            detector.forget()
        detector.since = min(detector.since + 1, FORGOTTEN)
        if detector.best and frame - detector.best.frame > 200:
            detector.best = None
        if detector.best and frame + 30 > frames and detector.best.score <= 0:
            detector.best = None
        if frame in candidates:
            detector.consider(candidates[frame], frame + 30 > frames)
        if detector.best and detector.is_due(frame - detector.best.frame):
            detector.report(frame - detector.best.frame)
    return [round(mark * fs / 100) for mark in detector.beats]
