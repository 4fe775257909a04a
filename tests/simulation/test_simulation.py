"""The paper's study, and the running of it."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

import dtr_core
from benchmarks.servers import DTR, free_port, running
from dtr_core.api.analysis import fitted_of
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.published.drawing import trial_noise
from dtr_core.planning.simulation.batch import PAPER_STUDY, batch_limits
from dtr_core.planning.simulation.job import Job
from dtr_core.planning.simulation.mimic import Mimic, Stress
from dtr_core.planning.simulation.paper_model import Setting, Trials, Truth, draw_trials
from dtr_core.planning.simulation.paper_study import MixtureStudy, PaperStudy, shipped_results
from dtr_core.render.charts.simulation import coverage_shade
from tests.support import ROOT, SEVEN, SIX, analyse, knows, limits, refusal, simulated

SMALL = {"xi_phi": [0, 1], "xi_psi": 0.5, "variance": 1, "noise": "t3", "n": 300, "datasets": 600}
# Coverage and width from an independent implementation, with 2,000 data sets, in the order of SIX.
INDEPENDENT = {
    (1, 1, 10, "normal"): ([0.948, 0.978, 0.914, 0.968, 0.945, 0.931], [1.060, 1.229, 1.060, 1.224, 1.069, 1.158]),
    (0.5, 0.5, 0.1, "t3"): ([0.270, 0.720, 0.683, 0.859, 0.953, 0.956], [0.990, 1.121, 1.044, 1.195, 1.105, 1.177]),
    (1, 0, 0.1, "uniform"): ([0.344, 0.537, 0.457, 0.731, 0.946, 0.971], [0.955, 1.097, 0.992, 1.106, 1.046, 1.131]),
}


@pytest.mark.parametrize("setting", INDEPENDENT)
def test_agrees_with_an_independent_implementation(setting):
    options = dict(zip(("xi_phi", "xi_psi", "variance", "noise"), setting, strict=True))
    found, (coverage, width) = dtr_core.simulate(**options, datasets=2000, workers=1), INDEPENDENT[setting]
    assert (np.abs(found["coverage"] - coverage) < 3.5 * np.sqrt(2) * found["coverage_error"]).all()
    np.testing.assert_allclose(found["relative_width"], width, atol=0.012)


@pytest.mark.parametrize(
    "setting", [Setting(1, 1, 10, "normal"), Setting(0, 0.3, 0.1, "t3"), Setting(1, 1, 0.1, "uniform")]
)
def test_truth_agrees_with_brute_force(setting):
    rng, size = np.random.default_rng(0), 1_000_000
    rules = np.array([[0.2, -0.5, 0.6], [0.3, 0.1, -0.4], [-1, 0, 0]])
    truth = Truth(setting, rules)
    noise = {
        "normal": rng.normal(size=size),
        "t3": rng.standard_t(3, size) / 3**0.5,
        "uniform": rng.uniform(-1, 1, size) * 3**0.5,
    }
    content, width = truth.content(np.full((3, 4), 2.5), np.full((3, 4), 4.2)), truth.optimal_width(0.9)
    for index, psi in enumerate(rules):
        for group, (s1, a1) in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)]):
            s2 = rng.normal(0.5 * s1 - 0.75 * a1 + 0.25 * s1 * a1, 2**0.5, size)
            a2 = psi[0] + psi[1] * a1 + psi[2] * s2 > 0
            y = 3 + 0.1 * a1 - 0.5 * s1 * a1 - 0.5 * s2 + a2 * setting.xi_psi * (1 + 0.25 * a1 + 0.5 * s2)
            y += setting.variance**0.5 * noise[setting.noise]
            assert content[index, group] == pytest.approx(((y >= 2.5) & (y <= 4.2)).mean(), abs=0.002)
            assert width[index, group] == pytest.approx(np.ptp(np.quantile(y, [0.05, 0.95])), rel=0.006)


def test_a_batch_gives_the_limits_of_single_analyses():
    drawn = draw_trials(Setting(1, 0.5, 1, "t3"), np.random.default_rng(0), 3, 700)
    tables = [pd.DataFrame({name: values[index] for name, values in vars(drawn).items()}) for index in range(3)]
    analyses = [dtr_core.analyze(table, PAPER_STUDY, seed=5) for table in tables]
    # An analysis sorts its patients before it draws, so the batch is given the same order and the same draws.
    trials = [fitted_of(analysis).trial for analysis in analyses]
    ordered = Trials(
        *(np.array([t.columns[name] for t in trials]) for name in ("s1", "a1", "s2", "a2")),
        np.array([t.outcome for t in trials]),
    )
    noise = np.concatenate([trial_noise(5, fitted_of(analysis).evaluation.fits[1]) for analysis in analyses], axis=1)
    found, _ = batch_limits(ordered, [*SEVEN, "NAIVE"], Promise(), noise)
    for method, batch in found.items():
        for index, analysis in enumerate(analyses):
            np.testing.assert_allclose(batch[:, index].T, limits(analysis, [method]), atol=1e-8, err_msg=method)


@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_the_rest_of_the_grid():
    alone = dtr_core.simulate(**SMALL, workers=1)
    pd.testing.assert_frame_equal(dtr_core.simulate(**SMALL, workers=2), alone)
    part = dtr_core.simulate(**{**SMALL, "xi_phi": 1}, methods=["RBQTI"], workers=1)
    pd.testing.assert_frame_equal(part, alone.query("xi_phi == 1 and method == 'RBQTI'").reset_index(drop=True))
    assert 0.5 < alone.query("method == 'UNPTI'")["missing"].min() < 1


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    options = {**SMALL, "datasets": 4000}
    flags = "--xi-phi 0 --xi-phi 1 --xi-psi 0.5 --variance 1 --noise t3 --n 300 --datasets 4000 --workers 1"
    with subprocess.Popen([DTR, "simulate", *flags.split(), "--out", tmp_path], stdout=subprocess.DEVNULL) as process:
        while len(list(tmp_path.glob("parts/*.json"))) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    kept, told = len(list(tmp_path.glob("parts/*.json"))), []
    assert 3 <= kept < 32
    resumed = dtr_core.simulate(**options, workers=1, out=tmp_path, progress=told.append)
    assert len(told) == 32 - kept
    pd.testing.assert_frame_equal(resumed, dtr_core.simulate(**options, workers=1))
    assert "other seed" in refusal(dtr_core.simulate, **options, seed=1, out=tmp_path)


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_though_a_worker_is_killed():
    from distributed import Client, LocalCluster

    options, killed = {**SMALL, "datasets": 3000}, []
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        with Client(cluster) as client:
            workers = list(client.run(lambda: psutil.Process().pid).values())

        def kill_one(share):
            if not killed:
                psutil.Process(workers[0]).kill()
                killed.append(share)

        found = dtr_core.simulate(**options, scheduler=cluster.scheduler_address, progress=kill_one)
    assert killed[0] < 0.5
    pd.testing.assert_frame_equal(found, dtr_core.simulate(**options, workers=1))


@pytest.mark.slow
def test_a_job_runs_in_another_process_and_can_be_cancelled():
    before = set(psutil.Process().children())
    job = Job(PaperStudy())
    while job.share == 0 and job.running:
        time.sleep(0.05)
    (worker,) = [child for child in set(psutil.Process().children()) - before if "popen_loky" in str(child.cmdline())]
    priority = worker.nice()
    job.cancel()
    job._thread.join(30)
    assert priority == 19
    assert job.result is None
    assert not job.failed
    assert not worker.is_running()
    assert job.share < 0.1


def test_weights_help_in_the_mixture_experiment():
    plan = MixtureStudy((0.0, 1.0), (1.0,), 500)
    found = plan.summarise([task() for task in plan.tasks()]).set_index(["mean", "method"])["coverage"]
    assert found[0.0, "UTI"] == pytest.approx(0.95, abs=0.03)
    assert found[1.0, "UNPTI"] < 0.2 < 0.6 < found[1.0, "WNPTI"]


def test_heat_maps_are_white_where_coverage_is_as_promised():
    table = pd.DataFrame({"coverage": [0.5, 0.93, 0.94, 0.96, 0.97], "alpha": 0.05, "datasets": 1000})
    assert np.sign(coverage_shade(table)).tolist() == [-1, -1, 0, 0, 1]


@pytest.mark.parametrize(("methods", "settings", "datasets"), [(SIX, 1089, 1000), (["CALIBRATED"], 81, 250)])
@pytest.mark.slow
def test_the_shipped_grid_is_whole_and_current(methods, settings, datasets):
    shipped = shipped_results()
    assert shipped["method"].isin(methods).sum() == settings * len(methods)
    fresh = dtr_core.simulate(
        xi_phi=0.5, xi_psi=0.5, variance=1, noise="uniform", methods=methods, datasets=datasets, workers=1
    )
    same = shipped.merge(fresh[["xi_phi", "xi_psi", "variance", "noise", "method"]])
    np.testing.assert_allclose(
        same[["coverage", "relative_width", "bias"]], fresh[["coverage", "relative_width", "bias"]], atol=1e-3
    )


@pytest.mark.skipif(not (ROOT.parent / "shared").is_dir(), reason="The reference results are not beside the checkout.")
def test_the_shipped_grid_agrees_with_all_the_reference_settings():
    reference = pd.read_csv(ROOT.parent / "shared" / "paper_study.csv")
    both = shipped_results().merge(reference, on=["xi_phi", "xi_psi", "variance", "noise", "method"])
    assert len(both) == 72
    assert (np.abs(both["coverage_x"] - both["coverage_y"]) < 3.5 * np.sqrt(1.5) * both["coverage_error"] + 0.002).all()
    # With t3 noise a mean width has a Monte Carlo error of up to 0.01, as measured over 25 seeds.
    error = np.where(both["noise"] == "t3", 0.01, 0.003)
    assert (np.abs(both["relative_width_x"] - both["relative_width_y"]) < 3.5 * np.sqrt(1.5) * error).all()


def verdicts(analysis, **options):
    found = dtr_core.assess_methods(analysis, datasets=50, workers=1, **options)
    return found.set_index("method")["verdict"], " ".join(found.attrs["recommendation"])


@pytest.mark.slow
def test_my_trial_warns_against_rbqti_only_when_an_arm_is_riskier(paper):
    found, words = verdicts(simulated("riskier_arm", 1000)[1])
    assert found["RBQTI"] == "avoid"
    assert found["CALIBRATED"] in ("holds", "a little short")
    assert "RBQTI" in words.split("Avoid")[1]
    assert verdicts(paper)[0]["RBQTI"] == "holds"
    assert verdicts(paper, riskier=2.5)[0]["RBQTI"] == "avoid"


@pytest.mark.parametrize("name", ["remitters_leave", "three_stages", "clinical_scales"])
def test_the_generator_mimics_the_trial(name):
    from dtr_core.planning.simulation.mimic import Mimic, Stress

    live = fitted_of(simulated(name, 3000)[1])
    real, made = live.trial, Mimic(live, Stress()).draw_trial(np.random.default_rng(0), 20_000)
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    np.testing.assert_allclose(
        np.quantile(made.outcome, levels), np.quantile(real.outcome, levels), atol=0.2 * real.outcome.std()
    )
    for one, other in zip(real.decisions, made.decisions, strict=True):
        assert other.faced.mean() == pytest.approx(one.faced.mean(), abs=0.03)
        assert np.nanmean(made.columns[one.treatment]) == pytest.approx(
            np.nanmean(real.columns[one.treatment]), abs=0.03
        )


@pytest.mark.slow
def test_larger_trials_give_narrower_intervals(paper):
    found = dtr_core.assess_methods(paper, n=[15, 200, 1500], datasets=10, heavy_tails=True, workers=1)
    tiny, small, large = found.query("method == 'CALIBRATED'").to_dict("records")
    assert tiny["verdict"] == "often gives none"
    assert small["width"] > large["width"]


@pytest.mark.slow
def test_a_cluster_that_cannot_work_says_why(monkeypatch, tmp_path):
    from distributed import LocalCluster

    monkeypatch.setattr("dtr_core.planning.simulation.runner.WORKER_PATIENCE", 0.5)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert "has no worker" in refusal(dtr_core.simulate, **SMALL, scheduler=cluster.scheduler_address)
    monkeypatch.undo()
    (tmp_path / "dtr_core.py").write_text("raise ImportError", encoding="ascii")
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, loopback = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with (
        running([*dask, "scheduler", "--port", port, *loopback], port, {"PYTHONPATH": str(tmp_path)}),
        running([*dask, "worker", address, "--no-nanny", *loopback], port),
    ):
        assert "scheduler must have dtr-intervals" in refusal(dtr_core.simulate, **SMALL, scheduler=address)


def test_mimicked_early_finishers_have_the_distribution_of_the_real_ones():
    """Theirs is Normal(50, 8) at any age. From a few neighbours, each age would get a mean and a spread of its own."""
    rng = np.random.default_rng(0)
    again = rng.random(800) < 0.6
    table = {"age": rng.uniform(20, 70, 800), "a1": rng.choice(["A", "B"], 800)}
    table |= {"a2": np.where(again, rng.choice(["C", "D"], 800), None), "y": 50 - 15 * again + rng.normal(0, 8, 800)}
    live = analyse(table, knows("age"), {})._live
    ages = np.repeat(np.linspace(25, 65, 9), 4000)
    columns, outcome = Mimic.of(live, Stress()).follow(rng, {"age": ages, "a1": 0 * ages}, live.evaluation.recommend)
    by_age = pd.Series(outcome)[np.isnan(columns["a2"])].groupby(ages[np.isnan(columns["a2"])])
    np.testing.assert_allclose(by_age.mean(), 50, atol=1.7)
    np.testing.assert_allclose(by_age.std(), 8, atol=0.8)
