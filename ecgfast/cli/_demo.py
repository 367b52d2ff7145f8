"""Run the main job on a noisy synthetic ECG, score it, and save a before-and-after picture."""

import argparse

from ecgfast import metrics, synth
from ecgfast._base._arrays import check_count
from ecgfast._base._drawing import percent, rate_words
from ecgfast._job._process import process
from ecgfast.plots import plot
from ecgfast.plots._figures import format_of

_SECONDS, _FS, _BPM, _SNR_DB = 60, 360, 72, 0
# Relative RMS: in real recordings wander and hum are much larger than the broadband noises.
_NOISES = {"wander": 1.0, "mains": 0.6, "muscle": 0.15, "white": 0.05}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        "--out",
        default="ecgfast-demo.png",
        metavar="FILE",
        help="the picture: PNG, SVG or PDF (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, help="another seed gives another signal")


def run(args: argparse.Namespace) -> int:
    format_of(args.output)
    seed = check_count("--seed", args.seed, 0, 2**63)
    made = synth.ecg(_SECONDS, _FS, bpm=_BPM, seed=seed)
    parts = (size * synth.noise(k, len(made.signal), _FS, seed=seed) for k, size in _NOISES.items())
    noisy = synth.add_noise(made.signal, sum(parts), _SNR_DB)
    result = process(noisy, _FS)

    score = metrics.score_beats(made.beats, result.beats, _FS)
    truth = made.signal - made.signal.mean()
    before, after = (metrics.snr(truth, x - x.mean()) for x in (noisy, result.cleaned))
    true_bpm = 60 * _FS * (len(made.beats) - 1) / (made.beats[-1] - made.beats[0])
    print(f"Signal      {_SECONDS} s of synthetic ECG at {_FS} Hz; noise: {', '.join(_NOISES)}")
    bpm = result.mean_bpm
    print(f"Heart rate  {bpm:.1f} bpm, {rate_words(bpm)} (true: {true_bpm:.1f})")
    print(
        f"Beats       {score.tp} found, {score.fn} missed, {score.fp} false; F1 {percent(score.f1)}"
    )
    print(
        f"SNR gained  {after - before:.1f} dB (from {round(before, 1) + 0:.1f} to {after:.1f} dB)"
    )
    plot(result, path=args.output)
    print(f"Picture     {args.output}")
    return 0
