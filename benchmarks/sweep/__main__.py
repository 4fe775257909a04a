"""Look for wrong numbers in random trials: python -m benchmarks.sweep FIRST_SEED COUNT

It lists each gross miss with its seed, and gives each statement's coverage by feature. Any such miss fails it.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.sweep.population import FEATURES
from benchmarks.sweep.statements import examine


def coverage_by_feature(statements: pd.DataFrame) -> pd.DataFrame:
    """The share of each kind of statement that held. Each trial counts once, however many statements it has."""
    by_trial = statements.dropna(subset="held").groupby(["source", "what", "seed", "tags"])["held"].mean().reset_index()
    by_feature = by_trial.assign(feature=("all " + by_trial["tags"]).str.split()).explode("feature")
    return by_feature.pivot_table("held", ["source", "feature"], "what")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--no-aid", action="store_true", help="look at the analyses alone, which is quicker")
    parser.add_argument("--plans", action="store_true", help="look at the plans alone, which is quickest")
    parser.add_argument("--always", nargs="+", default=[], choices=FEATURES, help="give every trial these features")
    parser.add_argument("--csv", type=Path, help="write every statement to this file")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    with_aid = not (options.no_aid or options.plans)
    jobs = (delayed(examine)(seed, with_aid, not options.plans, options.always) for seed in seeds)
    statements = pd.concat(Parallel(-1)(jobs))
    if options.csv:
        statements.to_csv(options.csv, index=False)
    print(coverage_by_feature(statements).round(3).to_string(na_rep=""))
    refused = statements[statements["what"] == "refusal"]
    print(refused.groupby(["source", refused["detail"].str[:70]])["seed"].nunique().rename("trials").to_string())
    misses = statements[statements["is_gross"]]
    for miss in misses.itertuples():
        print(f"Seed {miss.seed} (n={miss.n} {miss.tags}): {miss.source}'s {miss.what}, {miss.about}: {miss.detail}")
    made = statements["held"].notna().sum()
    print(f"{len(misses)} gross misses in {made:,} statements, in {misses['seed'].nunique()} of {len(seeds)} trials")
    return int(not misses.empty)


if __name__ == "__main__":
    sys.exit(main())
