"""Prints the scores of the shipped detector and its trust, which were fitted to most of these
patients. `python tools/fit detect --folds 2` prints the same for patients left out of the fit."""

from protocols import trust

if __name__ == "__main__":
    trust.report(trust.measure())
