"""Draws speed against accuracy, from what `quality/beats.py --json FILE` writes."""

import argparse
import json
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

OURS, PEERS = "#0072b2", "#6b7280"
NAMES = {"ecgfast": "ecgfast.detect", "Detector": "ecgfast.Detector (streaming)"}
CLASSICS = ("pan-tompkins", "sym4", "local-max")


def draw(axes: Axes, detectors: dict[str, dict[str, float]], key: str, title: str) -> None:
    for name, figures in detectors.items():
        if name in CLASSICS:
            continue
        point = 1000 / figures["ns_a_sample"], figures[key]
        colour = OURS if name in NAMES else PEERS
        axes.scatter(*point, color=colour, s=70 if name == "ecgfast" else 36, zorder=3)
        axes.annotate(
            NAMES.get(name, name),
            point,
            xytext=(0, 8 if name == "ecgfast" else -14),
            textcoords="offset points",
            ha="center",
            color=colour,
            fontsize=9,
            fontweight="bold" if name == "ecgfast" else None,
        )
    axes.set(xscale="log", xlabel="Million samples a second, on one core", ylabel="F1, %")
    axes.set_title(title, loc="left", fontsize=11)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(x=0.17, y=0.12)
    axes.grid(color="#e5e7eb")
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path)
    parser.add_argument("picture", type=Path)
    args = parser.parse_args()
    detectors = json.loads(args.figures.read_text())["detectors"]
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw(left, detectors, "f1", "MIT-BIH Arrhythmia")
    draw(right, detectors, "f1_nstdb", "MIT-BIH Noise Stress Test")
    figure.savefig(args.picture, dpi=130)


if __name__ == "__main__":
    main()
