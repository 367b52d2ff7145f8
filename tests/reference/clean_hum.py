"""How `clean` finds and removes steady tones, from its equations, in float64."""

import numpy as np

from reference.clean_series import nearest, quiet, smooth


def folded(hz, fs):
    return abs(hz - fs * round(hz / fs))


def is_harmonic(hz, of, fs):
    orders = [order for order in range(2, 13) if order <= 3 or 2 * order * of <= fs]
    return any(abs(hz - folded(order * of, fs)) < 1.5 for order in orders)


class Lines:
    """The spectrum of the slope, with the QRS complexes turned down, of a lead over 5 s long."""

    def __init__(self, x, fs, tiny):
        self.size = size = max(2 ** int(np.log2(2.9 * fs)), 256)
        count = 2 * min((len(x) // size + 1) // 2, 4)
        octaves, lag = int(np.ceil(np.log2(0.03 * fs))), nearest(0.1 * fs)
        window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        self.bins, shares = 0, 0
        for start in (len(x) - 1 - size) // (count - 1) * np.arange(count):
            slope = np.diff(x[start : start + size + 1])
            burst = smooth(abs(slope), octaves)
            level = 1.5 * np.minimum(burst, burst.mean()).mean() + np.sqrt(tiny)
            self.bins += (
                abs(np.fft.fft(window * slope * level / np.maximum(burst, level) ** 2)) ** 2
            )
            part = x[start : start + size]
            shares += level**2 / (np.mean((part[lag:] - part[:-lag]) ** 2) / 2 + level**2 / 16)
        self.share_per_bin, self.bin_hz = 8 * shares / (count * size) ** 2, fs / size
        self.nearest = max(nearest(1.9 / self.bin_hz), 4)
        self.farthest = nearest(13 / self.bin_hz)

    def hz(self, k):
        below, here, above = np.sqrt(self.bins[k - 1 : k + 2])
        return (k + 2 * (above - below) / (below + 2 * here + above)) * self.bin_hz

    def share(self, k):
        return self.bins[k] * self.share_per_bin / (2 * np.sin(np.pi * k / self.size)) ** 2

    def stands_alone(self, k, factor):
        apart = np.arange(self.nearest, min(self.farthest + 1, k))
        above = np.where(k + apart + 4 < self.size // 2, k + apart, k - apart)
        upper = self.bins[above[:, None] + [-1, 0, 1]].max(axis=1)
        return np.all(self.bins[k - apart] * upper < (self.bins[k] / factor) ** 2)

    def tooth(self, hz, half):
        k = nearest(hz / self.bin_hz)
        sharp = half < k < self.size // 2 and self.bins[k] > 8 * self.bins[k - half]
        return self.bins[k] if sharp and abs(self.hz(k) - hz) < 0.12 else 0

    def is_in_comb(self, k):
        hz = self.hz(k)
        for spacing in hz / np.arange(np.ceil(hz / self.farthest / self.bin_hz), hz / 3):
            half = nearest(spacing / 2 / self.bin_hz)
            teeth = [self.tooth(hz + i * spacing, half) for i in (-3, -2, -1, 1, 2, 3)]
            teeth = np.array(teeth) / self.bins[k]
            if np.sum(teeth > 0.002) >= 3 and teeth.sum() > 0.1:
                return True
        return False


def find_tones(x, fs, tiny):
    """Each one's frequency and whether it is to be removed; and whether any is very loud."""
    lines, tones, beside_loud = Lines(x, fs, tiny), [], False
    bins, reach = lines.bins, lines.nearest

    def is_tone(k):
        hz = k * lines.bin_hz
        likely = min(abs(hz - folded(mains, fs)) for mains in (50, 60)) < 1.5
        return (
            bins[k] >= bins[k - 1 : k + 2].max()
            and bins[k] > 3 * min(bins[max(k - reach, 0)], bins[k + reach])
            and hz + lines.bin_hz / 2 >= 14.7
            and lines.stands_alone(k, 3 if likely else 5)
            and lines.share(k) > (2e-6 if beside_loud else 2e-5)
            and not lines.is_in_comb(k)
        )

    while len(tones) < 12 and (found := list(filter(is_tone, range(2, lines.size // 2 + 1)))):
        k = max(found, key=bins.__getitem__)
        harmonic = beside_loud and is_harmonic(lines.hz(k), tones[0][0], fs)
        tones.append((lines.hz(k), harmonic or lines.share(k) > 1.2e-3))
        beside_loud |= lines.share(k) > 0.1
        bins[k - reach + 1 : k + reach] = min(bins[k - reach], bins[k + reach])
    return tones, beside_loud


class Tone:
    """The phasor of one frequency in each block, and whether it is steady."""

    def __init__(self, x, fs, hz, rival, tiny):
        self.x, self.fs, self.rival, self.tiny = x, fs, rival, tiny
        self.size, self.in_heart_band = 16 * nearest(max(0.1, 2.6 / hz) * fs / 16), hz < 35
        self.probe(hz)

    def probe(self, hz):
        self.hz, size, fs = hz, self.size, self.fs
        t = (np.arange(size) - (size - 1) / 2) / fs
        columns = [(t / t[-1]) ** power for power in range(4)]
        for f in [self.rival] * int(abs(hz - self.rival) > 5) + [hz]:
            columns += [np.cos(2 * np.pi * f * t), np.sin(2 * np.pi * f * t)]
        blocks = self.x[: len(self.x) // size * size].reshape(-1, size)
        cosine, sine = np.linalg.lstsq(np.transpose(columns), blocks.T, rcond=1e-6)[0][-2:]
        turns = hz / fs * size * np.arange(len(blocks))
        self.fit = (cosine - 1j * sine) * np.exp(-2j * np.pi * turns)
        self.weigh()
        weighted = smooth(self.weight * self.fit, 3 * int(self.in_heart_band))
        products = weighted[2:] * weighted[:-2].conj()
        self.offset = np.angle(products.sum()) / (4 * np.pi * size) * fs
        chance = min(9, 0.7 * len(products)) * np.sum(abs(products) ** 2)
        steady = abs(products.sum()) ** 2 > chance and abs(self.offset) < 1.5
        self.power = steady * abs(products.mean())

    def weigh(self):
        jumps = np.pad(abs(np.diff(self.fit)) ** 2 + self.tiny, 1, "edge")
        jumps = np.minimum(jumps[:-1], jumps[1:])
        self.noise = 2.5 * quiet(jumps, 4)
        self.weight = np.minimum(2 * self.noise / jumps, 1)

    def extract(self, octaves):
        mean = smooth(self.weight * self.fit, octaves) / smooth(self.weight, octaves)
        chance = (8 if self.in_heart_band and octaves < 6 else 1) * self.noise / 2**octaves
        gain = 1 - chance / np.maximum(smooth(abs(mean) ** 2, 4), chance)
        self.fit = self.fit - gain * mean
        return gain * mean, gain.mean()

    def hum(self):
        if self.power and (self.in_heart_band or abs(self.offset) > 0.1):
            self.probe(self.hz + self.offset)
        if not self.power:
            return 0
        found = 0
        for _ in range(2 * self.in_heart_band):
            found = found + self.extract(6)[0]
            self.weight = self.noise / (self.noise + abs(self.fit) ** 2)
        found = found + self.extract(4 if self.in_heart_band else 3)[0]
        for _ in range(3 * (self.power > 10 * self.noise.mean())):
            self.weigh()
            more, share = self.extract(3 if self.in_heart_band else 2)
            found = found + more
            if share <= 0.2:
                break
        t = np.arange(len(self.x)) - (self.size - 1) / 2
        phasor = np.interp(
            t / self.size, np.arange(len(found) + 2), np.append(found, found[:-3:-1])
        )
        return (phasor * np.exp(2j * np.pi * self.hz / self.fs * t)).real


def remove_hum(x, fs, tiny, first_search=True):
    tones, any_loud = find_tones(x, fs, tiny)
    count = sum(loud for _, loud in tones)
    for which in [*range(len(tones)), *range(len(tones) - 1 if count > 2 else 0)]:
        (hz, loud), (rival, _) = tones[which], tones[0 if which else int(len(tones) > 1)]
        if loud:
            x = x - Tone(x, fs, hz, rival, tiny).hum()
    return remove_hum(x, fs, tiny, False) if first_search and (count > 1 or any_loud) else x
