"""The streaming beat detector in plain Python, for a lead without dropouts at 240 to 719 Hz."""

import math
from dataclasses import dataclass

from reference import network, qrs
from reference.qrs import ONE, REFRACTORY, contrast

SURE, PLAUSIBLE, TYPICAL, OBVIOUS = 5 * ONE // 2, -3 * ONE, 2 * ONE, 5 * ONE
NEVER, FORGOTTEN, LOOK_AHEAD = 1000, 1500, 30
TABLES = network.tables_in("detector.h")


def score_of(table, units):
    return 4 * qrs.clamp(network.dense_sum(table, units), -5 * ONE, 5 * ONE)


def judge(inputs):
    few, table = network.dense(TABLES["detector_scorer"], inputs, 8)
    if abs(glance := score_of(table, few)) > OBVIOUS:
        return glance
    rest, table = network.dense(table[9:], inputs, 32)
    narrow, table = network.dense(table, few + rest, 24)
    return score_of(table, narrow)


def review(inputs):
    wide, table = network.dense(TABLES["detector_review"], inputs, 16)
    narrow, table = network.dense(table, wide, 8)
    return score_of(table, narrow)


def follow(mean, value, length):
    return mean + int((value - mean) / length)


def blend(pattern, slopes, length):
    return [p + (s - p + length // 2) // length for p, s in zip(pattern, slopes, strict=True)]


def changes_of(slopes):
    return [slopes[i + 1] - slopes[i] for i in range(15)]


def timing(frames, interval):
    return 2 * contrast(16 * min(frames, NEVER), interval)


@dataclass
class Traits:
    size: float = 0
    detail: float = 0
    sharpness: int = 0
    likeness: int = 0
    score: int = 0  # a quarter of the log-odds
    frame: int = -FORGOTTEN
    mark: float = 0
    balance: int = 0

    @property
    def sure(self):
        return self.score > SURE // 4

    def against(self, other):
        sizes = contrast(self.size, other.size), contrast(self.detail, other.detail)
        return [*sizes, self.sharpness - other.sharpness]


class Family:
    def __init__(self):
        self.slopes, self.repetition = [0] * 16, 0

    def join(self, slopes):
        self.repetition = follow(self.repetition, qrs.likeness(slopes, self.slopes), 6)
        self.slopes = blend(self.slopes, slopes, 4)


class Memory:
    """What the beats so far were like. Mean intervals are in sixteenths of a frame."""

    def __init__(self):
        self.intervals, self.interval, self.unevenness = [80, 80], 80 * 16, 0
        self.usual, self.last, self.anchor = Traits(), Traits(), Traits()
        self.count = self.anchor_interval = self.polarity = self.votes = self.favour = 0
        self.templates = [(0, [0] * 16), (0, [0] * 16)]  # the signed size, and the slopes

    def since(self, now):
        return min(now - self.last.frame, FORGOTTEN)

    def anchor_age(self, now):
        return min(now - self.anchor.frame, NEVER)

    def length(self, sure):
        return self.count if sure or self.count < 6 else 18

    def nearest(self, slopes, up):
        """Which template is most like these slopes, and how like."""
        alike = [qrs.likeness(slopes, t) * (up == (size >= 0)) for size, t in self.templates]
        return (alike.index(max(alike)), max(alike)) if max(alike) > 0 else (self.favour > 0, 0)

    def learn_template(self, slopes, curvature):
        which, likeness = self.nearest(slopes, curvature > 0)
        if likeness > 3 * ONE // 2:
            size, pattern = self.templates[which]
            self.templates[which] = size + (curvature - size) / 8, blend(pattern, slopes, 8)
            self.favour = qrs.clamp(self.favour + (1 if which else -1), -8, 8)
        else:
            self.templates[self.favour <= 0] = curvature, slopes

    def learn(self, beat, now):
        if self.since(now) < NEVER:
            interval, length = beat.frame - self.last.frame, self.length(beat.sure & self.last.sure)
            change = 16 * abs(interval - self.intervals[0])
            self.unevenness = follow(self.unevenness, change, length + 2)
            self.intervals = [interval, self.intervals[0]]
            self.interval = follow(self.interval, min(16 * interval, 2 * self.interval), length)
        self.count = min(self.count + 1, 6) if self.since(now) < NEVER else 1
        self.last, usual, length = beat, self.usual, self.length(beat.sure)
        for name in ("size", "detail"):
            mean, new = getattr(usual, name), getattr(beat, name)
            mean = min(mean, 3 * new) if length == 2 else mean
            new = min(new, 3 * mean) if length > 1 else new
            setattr(usual, name, mean + (new - mean) / length)
        usual.sharpness = follow(usual.sharpness, beat.sharpness, length)
        usual.likeness = follow(usual.likeness, beat.likeness, 4)
        usual.score = follow(usual.score, beat.score, 4)
        self.votes = follow(self.votes, beat.balance * max(ONE // 2 - abs(beat.balance), 0), 32)
        if self.polarity == 0:
            self.polarity = 1 if beat.balance > 0 else -1
        elif self.votes * self.polarity < -1638:
            self.polarity = -self.polarity
        if self.anchor_age(now) >= 400 or 2 * beat.size >= self.anchor.size:
            self.anchor_interval = self.anchor_age(now) - (now - beat.frame)
            self.anchor = beat


class Detector:
    """Walks along the frames. `now` is the candidate's, LOOK_AHEAD before the newest."""

    def __init__(self, fs, frames, details):
        self.fs, self.frames, self.details, self.now = fs, frames, details, -LOOK_AHEAD - 1
        self.trace = trace_of(frames)
        self.curvatures = qrs.curvatures_of(self.trace)
        self.quick = self.slow = self.largest = self.seen = self.doubt = self.rejected_size = 0
        self.prominent, self.rejected, self.memory = Family(), Family(), Memory()
        self.quads, self.peaks, self.queue, self.marks = [0] * 11, [], [], []

    def missing(self, youngest, oldest):
        newest = self.now + LOOK_AHEAD
        return [
            ago > newest or self.frames[newest - ago] is None for ago in range(youngest, oldest + 1)
        ]

    def finish_quad(self, newest):
        self.quads = [max(self.details[newest - 3 : newest + 1]), *self.quads[:-1]]
        if any(self.missing(0, 10)):
            return
        size = sum(abs(self.curvatures[qrs.PAD + newest - 6 - i]) for i in range(4)) / 4
        self.seen = min(self.seen + 1, 40)
        self.quick += (size - self.quick) / min(self.seen, 8)
        self.slow = min(self.slow + (size - self.slow) / self.seen, 8 * self.quick)
        self.largest *= 0.98

    def detail_near(self, quads_earlier):
        first = (LOOK_AHEAD - 2 - (self.now + LOOK_AHEAD + 1) % 4) // 4 + quads_earlier
        return max(self.quads[first : first + 2])

    def look(self):
        """The candidate at this frame, if there is one."""
        at, since = qrs.PAD + self.now, self.memory.since(self.now)
        sizes = {i: abs(self.curvatures[at + i]) for i in range(-18, 25)}
        if (
            since < 150
            and sizes[0] < (0.2 if self.missing(0, 0)[0] else 0.05) * self.memory.usual.size
        ):
            return None
        if any(sizes[0] <= sizes[-i] or sizes[0] < sizes[i] for i in range(1, 7)):
            return None
        alive = [peak for peak in self.peaks if self.now - peak[1] <= 42]
        self.peaks = sorted([*alive, (sizes[0], self.now)])[-4:]
        around = [
            max((size for size, frame in self.peaks if first <= frame - self.now < end), default=0)
            for first, end in qrs.WINDOWS[:2]
        ]
        around += [max(map(sizes.get, range(*window))) for window in qrs.WINDOWS[2:]]
        rounding = 2e-6 * abs(self.trace[at]) + 0.05 * abs(self.trace[at + 3] - self.trace[at - 3])
        if since < REFRACTORY or sizes[0] <= max(rounding, 0.15 * max(around[1:])):
            return None
        return qrs.Candidate(self.trace, self.curvatures, at, around)

    def circumstances(self):
        memory = self.memory
        return [
            *(contrast(memory.usual.size, 4 * self.slow), contrast(memory.interval, 70 * 16)),
            contrast(memory.unevenness, memory.interval // 8),
            *(memory.usual.likeness, memory.usual.score, memory.count * ONE // 4),
            *(2 * self.doubt, ONE * any(self.missing(0, 47))),
        ]

    def background(self, new):
        sizes = 4 * self.quick, 4 * self.slow, self.detail_near(2), self.detail_near(-2)
        return [
            *(contrast(new.size, size) for size in (*sizes, self.largest, new.detail)),
            *(contrast(new.detail, min(self.quads)), contrast(self.largest, 4 * self.slow)),
            8 * self.seen,
        ]

    def past(self, new):
        memory, anchor_age = self.memory, self.memory.anchor_age(self.now)
        last, since = memory.last, memory.since(self.now)
        earlier = since + memory.intervals[0]
        for each in self.queue:
            if each.score > 0 and self.now - each.frame >= REFRACTORY:
                last, since, earlier = each, self.now - each.frame, since
        return [
            *(*new.against(memory.usual), *new.against(last), *new.against(memory.anchor)),
            *(last.score, contrast(since, 35), contrast(since, 200)),
            *(timing(since, memory.interval), *(timing(since, 16 * i) for i in memory.intervals)),
            *(timing(earlier, memory.interval), timing(earlier, 2 * memory.interval)),
            *(contrast(anchor_age, 200), contrast(anchor_age, memory.anchor_interval)),
            contrast(16 * memory.anchor_interval, memory.interval),
        ]

    def shapes(self, new, slopes, nearest):
        size, pattern = self.memory.templates[nearest]
        return [
            new.likeness,
            qrs.likeness(changes_of(slopes), changes_of(pattern)) if new.likeness else 0,
            contrast(qrs.dot(slopes, slopes), qrs.dot(pattern, pattern)),
            contrast(new.size, abs(size)),
            *((32 if nearest else -32) * self.memory.favour, new.sharpness),
            *(qrs.likeness(slopes, self.prominent.slopes), self.prominent.repetition),
            *(qrs.likeness(slopes, self.rejected.slopes), self.rejected.repetition),
            contrast(new.size, self.rejected_size),
            4 * (int(25600 / self.fs) * detail_reach(self.fs) - 205),
        ]

    def rival(self, new):
        if not self.queue:
            return [0] * 5
        rival = self.queue[-1]
        return [
            *new.against(rival),
            contrast(3 * REFRACTORY, self.now - rival.frame),
            rival.score + ONE,
        ]

    def consider(self, found):
        slopes = found.slopes[4:20]
        nearest, likeness = self.memory.nearest(slopes, found.up)
        changes = changes_of(slopes)
        sharpness = contrast(4 * qrs.dot(changes, changes), qrs.dot(slopes, slopes))
        new = Traits(found.size, self.detail_near(0), sharpness, likeness, frame=self.now)
        context = self.circumstances() + self.background(new) + self.past(new)
        score = judge(found.shape + context + self.shapes(new, slopes, nearest) + self.rival(new))
        new.score = qrs.odds(score)
        new.mark, new.balance = found.peak(self.memory.polarity)[0], int(ONE * found.balance)

        if new.size > 0.6 * min(self.largest, 8 * self.slow):
            self.prominent.join(slopes)
        self.largest = max(self.largest, new.size)
        if score < 0 and 2 * new.size > self.rejected_size:
            self.rejected.join(slopes)
            self.rejected_size = (self.rejected_size + new.size) / 2
        elif score < 0:
            self.rejected_size *= 0.9
        self.doubt = follow(self.doubt, qrs.doubt(score), 8)
        if score > PLAUSIBLE and self.enqueue(new) and score > TYPICAL:
            self.memory.learn_template(slopes, found.size if found.up else -found.size)

    def enqueue(self, new):
        near = [each for each in self.queue if self.now - each.frame < REFRACTORY]
        ago = int(self.now + LOOK_AHEAD + 0.5 - new.mark)
        if any(each.score >= new.score for each in near) or self.missing(ago, ago)[0]:
            return False
        self.queue[len(self.queue) - len(near) :] = [new]
        return True

    def hindsight(self):
        memory, oldest = self.memory, self.queue[0]
        inputs = [*self.circumstances(), contrast(self.now - oldest.frame, 80)]
        for each in self.queue:
            first, since = each is oldest, memory.since(self.now) - (self.now - each.frame)
            apart = since if first else each.frame - oldest.frame
            inputs += [2 * (each.score + ONE), each.likeness, *each.against(memory.usual)]
            inputs += each.against(memory.anchor if first else oldest)
            inputs.append(timing(since, 16 * memory.intervals[1] if first else memory.interval))
            inputs += [timing(apart, memory.interval), contrast(apart, 50)]
        return inputs + [0] * 11 * (3 - len(self.queue))

    def is_due(self):
        waited = self.now - self.queue[0].frame >= 160
        return waited or len(self.queue) == 3 or self.queue[-1].sure or all(self.missing(32, 39))

    def step(self):
        self.now += 1
        if (self.now + LOOK_AHEAD) % 4 == 3:
            self.finish_quad(self.now + LOOK_AHEAD)
        if self.now - self.memory.last.frame == FORGOTTEN:
            self.memory = Memory()
        if found := self.look():
            self.consider(found)
        if self.queue and self.is_due():
            if self.queue[0].sure or review(self.hindsight()) > 0:
                self.memory.learn(self.queue[0], self.now)
                self.marks.append(self.queue[0].mark)
            self.queue.pop(0)


def detail_reach(fs):
    return min(round(0.008 * fs), 4)


def frames_of(x, fs):
    """The frames, None where there is no signal, and their details. Both lag by four samples."""
    count, reach = math.ceil((len(x) + 4) * 100 / fs) + 53, detail_reach(fs)
    sums, weights, details = [0] * count, [0] * count, [0] * count
    for n, sample in enumerate(qrs.despiked(x)):
        frame, late = divmod((n + 4) * int(2**30 * 100 / fs), 2**30)
        for at, share in ((frame, 1 - late / 2**30), (frame + 1, late / 2**30)):
            sums[at] += share * sample
            weights[at] += share
        if reach <= n < len(x) - reach:
            details[frame] = max(details[frame], abs(2 * x[n] - x[n - reach] - x[n + reach]))
    frames = [s / w if w > 0.003 * fs else None for s, w in zip(sums, weights, strict=True)]
    return frames, details


def trace_of(frames):
    """Smoothed, level where there is no signal, and with PAD frames before the first."""
    present = [i for i, frame in enumerate(frames) if frame is not None]
    levels = [qrs.dot(qrs.SMOOTHER, frames[i - 3 : i + 4]) for i in present[3:-3]]
    levels = [level - levels[0] for level in levels]
    return [0] * (qrs.PAD + present[3]) + levels + levels[-1:] * qrs.PAD


def stream(x, fs):
    detector = Detector(fs, *frames_of([float(sample) for sample in x], fs))
    for _ in detector.frames:
        detector.step()
    return [round(mark * fs / 100) - 4 for mark in detector.marks]
