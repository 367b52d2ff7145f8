"""Prints the scores of beat labels and rhythm events, with the shipped weights.

Those were fitted to these records. `python tools/fit labels --folds 3` scores unseen patients.
"""

from protocols import labels

if __name__ == "__main__":
    labels.report(labels.scores(lambda _: True))
