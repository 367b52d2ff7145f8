"""Fits a model and writes its weights to csrc/weights, or scores it on unseen patients."""

import argparse
import graphlib
import importlib
import pkgutil
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

# Python puts this folder first on the path; the toolkit is imported as a package instead.
ROOT = Path(__file__).resolve().parents[2]
sys.path[:1] = [str(ROOT / folder) for folder in ("tools", "bench", "tests")]

from fit import models, patients  # noqa: E402
from fit.run import Run  # noqa: E402

NAMES = [found.name for found in pkgutil.iter_modules(models.__path__) if found.name[0] != "_"]


def load(name: str) -> ModuleType:
    return importlib.import_module(f"fit.models.{name}")


def cross_validate(model: ModuleType, args: argparse.Namespace) -> None:
    if hasattr(model, "folds"):
        folds = model.folds(args.folds)
    else:
        folds = patients.deal(model.DATABASES, args.folds)
    totals: dict[str, Any] = {}
    for number, left_out in enumerate(folds, 1):
        if args.only in (None, number):
            print(f"fold {number} of {len(folds)}", file=sys.stderr)
            run = Run.start(args.seed, args.effort, left_out)
            for key, value in model.score(model.fit(run), run).items():
                totals[key] = totals[key] + value if key in totals else value
    if hasattr(model, "report"):
        model.report(totals)
    else:
        for key, value in totals.items():
            print(f"{key}: {value}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python tools/fit", description=__doc__)
    parser.add_argument("model", nargs="?", choices=NAMES, help="the model to fit")
    parser.add_argument("--list", action="store_true", help="name the models, in fitting order")
    parser.add_argument("--folds", type=int, help="cross-validate by patient, and write nothing")
    parser.add_argument("--only", type=int, metavar="N", help="run only the Nth of the folds")
    parser.add_argument("--seed", type=int, default=1, help="1 makes the shipped weights")
    parser.add_argument("--effort", type=float, default=1, help="scales the work; 0.1 for a trial")
    args = parser.parse_args()
    if args.list:
        needs = {name: getattr(load(name), "AFTER", ()) for name in NAMES}
        print(*graphlib.TopologicalSorter(needs).static_order())
        return
    if args.model is None:
        parser.error(f"name a model: {', '.join(NAMES)}")
    if args.folds is not None and args.folds < 2:
        parser.error("--folds must be at least 2")
    if args.only is not None and not 1 <= args.only <= (args.folds or 0):
        parser.error("--only needs --folds, and counts the folds from 1")
    if not args.effort > 0:
        parser.error("--effort must be above 0")
    model = load(args.model)
    if args.folds:
        cross_validate(model, args)
    else:
        model.write(model.fit(Run.start(args.seed, args.effort)))


if __name__ == "__main__":
    main()
