"""How often the treatments and the outcome of `layouts` are guessed right.

Usage: python -m benchmarks.guessing [SEEDS]
"""

import sys

import pandas as pd

from benchmarks.layouts import LAYOUTS, laid_out
from dtr_core.trial.proposals.guess import guess_roles


def judge(seeds: int = 1) -> pd.DataFrame:
    """A wrong guess is `honest` only if the very role that is wrong is marked as unsure."""
    rows = []
    for name, layout in LAYOUTS.items():
        for seed in range(seeds):
            table, treatments, outcome = laid_out(layout, seed)
            guess = guess_roles(table)
            stages = tuple(own.get("treatment") for own in guess.keys["stage"])
            column = guess.keys["outcome"]["column"]
            doubted = {doubt.stage is None for doubt in guess.doubts}
            wrong = {False} if stages != treatments else set()
            wrong |= {True} if column != outcome else set()
            guessed = f"{', '.join(map(str, stages))} on {column}"
            rows.append((name, not wrong, wrong <= doubted, not doubted, guessed))
    return pd.DataFrame(rows, columns=["layout", "right", "honest", "sure", "guessed"])


def main() -> None:
    judged = judge(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
    print(judged[~judged["right"]].drop_duplicates().to_string(index=False))
    for words, column in (("Right", "right"), ("Right, or marked as unsure", "honest"), ("Sure of both", "sure")):
        print(f"{words}: {judged[column].mean():.0%} of {len(judged)} tables in {len(LAYOUTS)} layouts")


if __name__ == "__main__":
    main()
