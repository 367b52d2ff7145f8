"""Build the sketch, run it in a simulated Uno on a noisy ECG, and save what its screen shows."""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.image import imsave
from simulator import build
from simulator.run import simulate

import ecgfast
from protocols import board

ZOOM = 4


def arguments(settings: dict[str, float]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("out/board"), help="a folder")
    parser.add_argument("--record", help="a recording in mV (default: a synthetic ECG)")
    parser.add_argument("--bpm", type=float, default=72, help="the synthetic ECG's rate")
    parser.add_argument("--seconds", type=float, default=18)
    parser.add_argument("--fs", type=int, choices=(250, 500), default=settings["MONITOR_SAMPLE_HZ"])
    parser.add_argument("--mains", type=int, choices=(50, 60), default=50, help="the hum to add")
    parser.add_argument("--unfiltered", action="store_true", help="press the button at the start")
    return parser.parse_args()


def main() -> int:
    settings = build.sketch_settings()
    args = arguments(settings)
    if missing := build.missing_packages():
        sys.exit(f"the simulation needs more tools: sudo apt install {' '.join(missing)}")
    fs, mains = int(args.fs), settings["MONITOR_MAINS_HZ"] or "auto"
    if args.record:
        millivolts = board.first_lead(args.record, fs, args.seconds)
    else:
        millivolts = ecgfast.synth.ecg(args.seconds, fs, bpm=args.bpm).signal
    adc = board.to_adc(millivolts, fs, args.mains + 0.2)

    firmware = build.build_sketch(args.output, MONITOR_SAMPLE_HZ=fs)
    button = args.unfiltered & (np.arange(len(adc)) > fs // 10)
    run = simulate(build.build_uno(args.output / "build"), firmware, adc, button=button)
    (args.output / "serial.txt").write_bytes(run.serial)
    imsave(args.output / "screen.png", run.screen().repeat(ZOOM, 0).repeat(ZOOM, 1))

    sent = run.columns
    host = ecgfast.board.chain(
        adc, fs, mains, wander=settings["kWanderHz"], lowpass=settings["kLowpassHz"]
    )
    agrees = np.array_equal(sent["raw"], adc) and np.array_equal(run.beats, host.beats)
    print(f"Samples  {len(sent['raw'])} sent of {len(adc)} at {fs} Hz")
    print(f"Beats    {len(run.beats)}, {'the same as' if agrees else 'NOT those'} in Python")
    print(f"Rate     {sent['bpm'][-1]} bpm")
    print(f"CPU      {run.cpu:.0%}")
    print(f"RAM      {run.static_ram} bytes static + {run.stack} of stack, of 2048")
    print(f"Flash    {run.flash} bytes")
    print(f"Wrote {args.output / 'screen.png'} and {args.output / 'serial.txt'}")
    return 0 if agrees else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (ValueError, OSError, RuntimeError) as error:
        sys.exit(str(error))
