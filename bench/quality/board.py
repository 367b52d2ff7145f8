"""The board: accuracy of its chain on the PC, and the real binary in the simulator."""

import tempfile
from pathlib import Path

import numpy as np
from simulator import build
from simulator.run import simulate

import ecgfast
from ecgfast.board import _chain
from protocols import board, data
from protocols.beats import mitdb

FS = 250
SIMULATED = ("105", "203", "208")
SIMULATED_SECONDS = {250: 120, 500: 30}  # of each record


def recovery(millivolts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from the leads' return to the first beat, and to a rate. They are off 1 s in 8."""
    adc = board.to_adc(millivolts[: 160 * FS], FS)
    back = np.arange(len(adc)) / FS % 8 - 1
    from_the_rail = 400 * np.exp(-np.maximum(back, 0) / 0.3)
    out = _chain.Chain(FS, "auto", _chain.WANDER_HZ, _chain.LOWPASS_HZ).process(
        np.minimum(adc + from_the_rail, board.RAIL), back < 0
    )
    first_beat, first_rate = (
        np.where(out[name] > 0, back, np.inf).reshape(-1, 8 * FS).min(axis=1)
        for name in ("beat_lag", "bpm")
    )
    return first_beat, first_rate


def on_the_pc() -> None:
    leads = [board.first_lead(record, FS, 160) for record in data.records("mitdb")]
    print("| On the PC, all of mitdb | |\n|---|---|")
    for fs in (250, 500):
        score = sum(board.score_chain(record, fs) for record in mitdb())
        print(f"| F1 at {fs} Hz | {score.f1:.2%} ({score.fn} missed, {score.fp} false) |")
    for name, scale in (("ECG at 40 %, within the rails", 0.4), ("ECG at full size", 1)):
        down = [board.chain_rejection(scale * lead[: 60 * FS], FS, 50.2) for lead in leads]
        print(
            f"| Mains rejection, {name} | median {np.median(down):.0f} dB, least {min(down):.0f} |"
        )
    for name, waits in zip(
        ("a beat", "a rate"), np.hstack(list(map(recovery, leads))), strict=True
    ):
        print(
            f"| From leads on to {name} | median {np.median(waits):.1f} s; within 3 s in "
            f"{np.count_nonzero(waits <= 3)} of {len(waits)} trials |"
        )


def simulated(folder: Path, fs: int) -> dict[str, str]:
    uno, firmware = build.build_uno(folder), build.build_sketch(folder, MONITOR_SAMPLE_HZ=fs)
    leads = [
        board.first_lead(data.folder() / "mitdb" / n, fs, SIMULATED_SECONDS[fs]) for n in SIMULATED
    ]
    adc = np.concatenate([board.to_adc(lead, fs) for lead in leads])
    run, host = simulate(uno, firmware, adc), ecgfast.board.chain(adc, fs)
    late = run.conversions - np.arange(len(adc)) / fs
    difference = np.abs(run.columns["filtered"] - host.filtered).max()
    ram = run.static_ram + run.stack
    return {
        "Samples dropped": f"{len(adc) - len(run.line_ends)} of {len(adc):,}",
        "Beats unlike Python's": f"{len(np.setxor1d(run.beats, host.beats))} of {len(host.beats)}",
        "Trace against Python's": f"{difference:.1f} count",
        "Sampling jitter": f"{np.ptp(late) * 1e6:.0f} µs",
        "Most samples waiting, of 32": f"{run.backlog}",
        "CPU": f"{run.cpu:.0%}",
        "Static RAM + peak stack": f"{run.static_ram} + {run.stack} = {ram:,} bytes",
        "Flash": f"{run.flash:,} bytes",
    }


def main() -> None:
    on_the_pc()
    if missing := build.missing_packages():
        raise SystemExit(f"the simulation needs the Debian packages {' '.join(missing)}")
    with tempfile.TemporaryDirectory() as folder:
        slow, fast = (simulated(Path(folder, str(fs)), fs) for fs in (250, 500))
    print("\n| In the simulator | 250 Hz | 500 Hz |\n|---|---|---|")
    for name in slow:
        print(f"| {name} | {slow[name]} | {fast[name]} |")


if __name__ == "__main__":
    main()
