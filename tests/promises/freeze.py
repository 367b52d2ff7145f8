"""Records what the installed release promises: python -P freeze.py FOLDER

Run it once for each release. List the C functions that the release adds in functions.txt, call them
in program.c, and commit the folder. test_promises.py holds every later release to all such folders,
which are never edited.
"""

import argparse
import importlib
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

import ecgfast
from ecgfast import filters, synth

MODULES = ("", ".board", ".filters", ".io", ".metrics", ".plots", ".rhythm", ".synth", ".waves")
FS, CUT, LENGTH = 250, 1510, 3000
RUN = ["process", "input", "-o", "out", "--write", "clean,beats,waves,episodes", "-j1", "--quiet"]


def parameters(function):
    """[name, kind, default] of each; None for what has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def python_interface():
    names = {}
    for module in map(importlib.import_module, (f"ecgfast{suffix}" for suffix in MODULES)):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(value)
            for kind in value.__mro__ if inspect.isclass(value) else ():
                if kind.__module__.startswith("ecgfast"):
                    for member in {*vars(kind), *getattr(kind, "__annotations__", ())}:
                        if not member.startswith("_"):
                            names[f"{path}.{member}"] = parameters(getattr(value, member, None))
    return dict(sorted(names.items()))


def command_line():
    """Each flag, with how many values it takes, whether it is required, and its choices."""
    flags = {}
    for command in ("process", "demo", "score", "plot", "view", "monitor"):
        parser = argparse.ArgumentParser()
        importlib.import_module(f"ecgfast.cli._{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                choices = action.choices and list(map(str, action.choices))
                flags[f"{command} {flag}"] = [action.nargs, action.required, choices]
    return flags


def streams():
    """Each kind, and whether it takes a noise reference."""
    adaptive = [ecgfast.LMS(), ecgfast.NLMS(), ecgfast.CSLMS(), ecgfast.RLS()]
    adaptive.append(ecgfast.Cascade(ecgfast.LMS(), ecgfast.NLMS()))
    plain = [ecgfast.Detector(FS), ecgfast.MainsCanceller(FS), ecgfast.WanderCanceller(FS)]
    plain += [filters.Butterworth(FS), filters.Notch(FS), filters.Morphology("top_hat", 25)]
    plain += [filters.MovingAverage(9), filters.UFIR(), filters.NLMSHighpass(np.hanning(15))]
    return [(each, True) for each in adaptive] + [(each, False) for each in plain]


def freeze_streams(folder):
    """A pickle of each stream in mid-flow, the signals that follow, and what it makes of them."""
    hum = 0.2 * np.sin(2 * np.pi * 50 * np.arange(LENGTH) / FS)
    inputs = np.float32([synth.ecg(LENGTH / FS, FS, seed=1).signal + hum, hum])
    later = {"inputs": inputs[:, CUT:]}
    for stream, takes_reference in streams():
        name, given = type(stream).__name__, inputs[: 1 + takes_reference]
        stream.process(*given[:, :CUT])
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stream))
        later[name] = stream.process(*given[:, CUT:])
    np.savez_compressed(folder / "later.npz", **later)


def freeze_results(folder):
    x = np.float32(synth.ecg(18, 125, bpm=50, seed=2).signal)
    result = ecgfast.process(x, 125)
    stored = {"result": result, "quality": ecgfast.rhythm.signal_quality(x, 125, result.beats)}
    stored |= {"error": ecgfast.InputError("why"), "functions": [ecgfast.detect, ecgfast.clean]}
    stored["record"] = ecgfast.Record(np.zeros((3, 1)), 125.0, ["II"], ["mV"], "a")
    (folder / "results.pickle").write_bytes(pickle.dumps(stored))
    (folder / "input").mkdir()
    table = np.column_stack([np.arange(len(x)) / 125, x])
    np.savetxt(folder / "input/a.csv", table, "%.3f", ",", header="time (s),II (mV)", comments="")
    subprocess.run([sys.executable, "-P", "-m", "ecgfast", *RUN], cwd=folder, check=True)


def main(folder):
    (folder / "streams").mkdir(parents=True)
    for name, promised in (("python", python_interface()), ("flags", command_line())):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promised.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    freeze_streams(folder / "streams")
    freeze_results(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
