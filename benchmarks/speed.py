"""All the project's speed figures: python -m benchmarks.speed [PART ...] [--baseline SCRIPT.R]"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dtr_core
from benchmarks import dashboard_speed, learners, page_speed, paper_grid
from benchmarks.large_designs import many_sites, many_stages
from benchmarks.measure import PeakMemory, median_seconds
from benchmarks.populations import POPULATIONS
from benchmarks.populations.survival import LIVES
from benchmarks.populations.visits import COURSES
from benchmarks.servers import DTR
from dtr_core.estimation.methods.registry import PAPER_METHODS
from dtr_core.trial.example import EXAMPLE_STUDY, example_table

_PAPER = POPULATIONS["paper_hardest"]
_ONE_CORE = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _measure_file(path: str, methods: list[str], from_file: bool) -> None:
    """Runs in a process of its own, so that its peak memory is its own."""
    table = None if from_file else dtr_core.read_table(path)

    def work() -> None:
        analysis = dtr_core.analyze(dtr_core.read_table(path) if table is None else table, _PAPER.study)
        for method in methods:
            analysis.intervals(method)

    with PeakMemory() as memory:
        seconds = median_seconds(work, 1)
        seconds = seconds if seconds > 2 else median_seconds(work, 5 if seconds > 0.2 else 21)
    print(f"{seconds:.3f} s, {memory.megabytes:.0f} MB")


def _apart(title: str, sizes: list[int], methods: list[str], from_file: bool) -> None:
    for n in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "trial.csv"))
            _PAPER.trial(np.random.default_rng(0), n).round(6).to_csv(path, index=False)
            print(f"{title}, {n:,} patients: ", end="", flush=True)
            call = f"from benchmarks.speed import _measure_file as m; m({path!r}, {methods!r}, {from_file})"
            subprocess.run([sys.executable, "-c", call], check=True, env=_ONE_CORE)


def analysis() -> None:
    _apart("analyze and the six methods", [1_000, 100_000], list(PAPER_METHODS), False)
    _apart("analyze and CALIBRATED", [1_000, 100_000], ["CALIBRATED"], False)


def scaling() -> None:
    _apart("read, analyze and the six methods", [10_000, 100_000, 1_000_000], list(PAPER_METHODS), True)


def _r_seconds(script: str) -> float:
    """Each R run times itself, without its start."""
    try:
        return float(subprocess.run(["Rscript", script, "60"], capture_output=True, check=True, env=_ONE_CORE).stdout)
    except (OSError, subprocess.CalledProcessError):
        return np.nan


def simulation(baseline: str | None) -> None:
    """The two take turns."""
    datasets = 2000
    study = partial(dtr_core.simulate, xi_phi=1, xi_psi=1, variance=10, noise="normal", datasets=datasets, workers=1)
    turns = [(median_seconds(study, 1) / datasets, _r_seconds(baseline) if baseline else np.nan) for _ in range(9)]
    ours, theirs = 1000 * np.median(turns, axis=0)
    print(f"six methods with scoring, one core: {ours:.2f} ms a data set")
    if np.isnan(theirs):
        print("R was not timed: that needs --baseline, and R with the packages that the script names")
    else:
        least, most = np.quantile([other / own for own, other in turns], [0, 1])
        ratio = f"{theirs / ours:.0f} times as long, and from {least:.0f} to {most:.0f} in single turns"
        print(f"R, without scoring: {theirs:.1f} ms a data set, {ratio}")
    start = time.perf_counter()
    dtr_core.assess_methods(dtr_core.analyze(_PAPER.trial(np.random.default_rng(0), 1000), _PAPER.study))
    print(f"which method for my trial, 1,000 patients, all cores: {time.perf_counter() - start:.0f} s")


def _ratio(title: str, ways: dict[str, Callable[[], Any]], repeats: int) -> None:
    """The ways take turns, so that a busy machine slows them alike."""
    with PeakMemory() as memory:
        times = np.median([[median_seconds(work, 1) for work in ways.values()] for _ in range(repeats)], axis=0)
    said = ", ".join(f"{name} {seconds:.3g} s" for name, seconds in zip(ways, times, strict=True))
    print(f"{title}: {said}, ratio {times[-1] / times[0]:.2f}, {memory.megabytes:.0f} MB")


def _default_intervals(table: pd.DataFrame, study: dtr_core.Study, **changes: Any) -> None:
    dtr_core.analyze(table, study.model_copy(update=changes)).intervals()


def dropout() -> None:
    for n in (1_000, 100_000):
        table = example_table(n)
        ways = {
            gaps: partial(_default_intervals, table, EXAMPLE_STUDY, gaps=gaps, also=())
            for gaps in ("leave_out", "adjust")
        }
        _ratio(f"analyze and CALIBRATED, {n:,} patients", {**ways}, 15 if n < 10_000 else 3)


def _every_outcome(table: pd.DataFrame, also: int) -> None:
    analysis = dtr_core.analyze(table, EXAMPLE_STUDY.model_copy(update={"also": EXAMPLE_STUDY.also[:also]}))
    for outcome in EXAMPLE_STUDY.outcomes[: 1 + also]:
        analysis.outcome(outcome.column).intervals()
    analysis.joint_chance()


def outcomes() -> None:
    for n in (1_000, 100_000):
        ways = {name: partial(_every_outcome, example_table(n), also) for also, name in enumerate(("one", "two"))}
        _ratio(f"intervals for each outcome, and the joint chance, {n:,} patients", {**ways}, 15 if n < 10_000 else 3)


def _fresh(table: pd.DataFrame, work: Callable[[dtr_core.Analysis], Any]) -> None:
    work(dtr_core.analyze(table, EXAMPLE_STUDY))


def plans() -> None:
    works: dict[str, Callable[..., Any]] = {
        "checks": dtr_core.Analysis.checks,
        "plans": dtr_core.Analysis.plans,
        "report": dtr_core.make_report,
    }
    for name, work in works.items():
        _ratio(
            f"analyze and {name}",
            {f"{n:,} patients": partial(_fresh, example_table(n), work) for n in (1_000, 10_000)},
            3,
        )


def _measure_estimator(kind: str, n: int) -> None:
    """Runs in a process of its own, so that its peak memory is its own."""
    population = COURSES["dropout"] if kind == "visits" else LIVES["censored by x"]
    table = population.trial(np.random.default_rng(0), n)
    with PeakMemory() as memory:
        effects = median_seconds(lambda: dtr_core.analyze(table, population.study()).main_effects(), 3)
        means = median_seconds(lambda: dtr_core.analyze(table, population.study()).plans(), 1)
    print(f"{kind}, {n:,} patients: main effects {effects:.2f} s, plans {means:.2f} s, {memory.megabytes:.0f} MB")


def estimator() -> None:
    for kind in ("visits", "survival"):
        for n in (10_000, 100_000):
            call = f"from benchmarks.speed import _measure_estimator as m; m({kind!r}, {n})"
            subprocess.run([sys.executable, "-c", call], check=True, env=_ONE_CORE)


def learner_times() -> None:
    for n in (1_000, 10_000):
        table = learners.trial(learners.WORLDS["steps"], np.random.default_rng(0), n)
        for name in ("adaptive", "tree", "dwols"):
            ways = {own: partial(dtr_core.analyze, table, learners.study(own)) for own in ("linear", name)}
            _ratio(f"analyze, {n:,} patients with eight facts", {**ways}, 11)


def command_help() -> None:
    commands = {"import pandas": [sys.executable, "-c", "import pandas"], "dtr --help": [DTR, "--help"]}
    _ratio(
        "starting",
        {name: partial(subprocess.run, own, capture_output=True, check=True) for name, own in commands.items()},
        11,
    )


def many_patients() -> None:
    (table, study), patients = page_speed.with_facts(7), page_speed.with_facts(7, 1001)[0].head(1000)
    for kind, outcome in (("a measurement", table["y"]), ("a whole-number score", table["y"].round().clip(0, 27))):
        analysis = dtr_core.analyze(table.assign(y=outcome), study)
        ways = {name: partial(analysis.intervals, name, patients=patients) for name in ("RBQTI", "CALIBRATED")}
        _ratio(f"1,000 different patients with seven facts, {kind}", {**ways}, 21)


def large_designs() -> None:
    with tempfile.TemporaryDirectory() as folder:
        data, study_file, out = (Path(folder) / name for name in ("data.csv", "study.toml", "out"))
        for title, draw, command in (("6 stages of 8 arms", many_stages, "aid"), ("60 sites", many_sites, "report")):
            table, study = draw()
            table.to_csv(data, index=False)
            study_file.write_text(study.to_toml(), encoding="utf-8")
            commands = {"intervals": [], command: ["--out", str(out)]}
            ways: dict[str, Callable[[], Any]] = {
                f"dtr {name}": partial(
                    subprocess.run,
                    [DTR, name, str(data), "--study", str(study_file), *more],
                    capture_output=True,
                    check=True,
                )
                for name, more in commands.items()
            }
            _ratio(title, ways, 3)


def grid() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paper_grid.main(Path(folder), ["six"])


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "help": command_help,
        "patients": many_patients,
        "analysis": analysis,
        "scaling": scaling,
        "dropout": dropout,
        "outcomes": outcomes,
        "plans": plans,
        "estimator": estimator,
        "learners": learner_times,
        "designs": large_designs,
        "simulation": lambda: simulation(options.baseline),
        "launch": dashboard_speed.launch,
        "redraw": dashboard_speed.redraw,
        "load": dashboard_speed.many_users,
        "page": page_speed.offline_page,
        "grid": grid,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--baseline", help="an R script that prints its seconds for each data set")
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
