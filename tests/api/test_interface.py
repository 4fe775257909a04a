"""The public interface is a promise. It is pinned here, and the docs are held to it."""

import inspect
import io
import re
import shlex

import pytest
import typer.main

import dtr_core
from dtr_core.cli import app
from tests.support import ROOT, dtr, pdf_text

PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))]
TUTORIAL = "docs/tutorial.md"
RESULTS = [
    "findings",
    "warnings",
    "intervals(method='CALIBRATED', gamma=0.9, alpha=0.05, patients=None, *, stage=1, side='both')",
    "content(method, gamma=0.9, alpha=0.05, patients=None, *, stage=1, side='both')",
    "prediction_intervals(method='RBQTI', alpha=0.05, patients=None, *, stage=1, side='both')",
    "mean_intervals(alpha=0.05, patients=None, *, stage=1)",
    "quantiles(levels=(0.25, 0.5, 0.75), patients=None, *, stage=1)",
    "chance(goal=None, alpha=0.05, patients=None, *, stage=1)",
    "differences(alpha=0.05, patients=None, *, stage=1)",
    "verdicts(alpha=0.05, patients=None, *, stage=1)",
    "next_steps(patients=None, *, stage=1)",
    "outcome(column)",
    "joint_chance(goals=None, alpha=0.05, patients=None, *, stage=1)",
    "region(gamma=0.9, alpha=0.05, patients=None, *, stage=1)",
    "curves(times=None, gamma=0.9, alpha=0.05, patients=None, *, goal=None, stage=1)",
    "contenders(alpha=0.05, patients=None, *, stage=1)",
]
GRID = "(0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)"
PROMISED = {
    dtr_core: [
        "Analysis",
        "DecisionAid",
        "InputError",
        "Study",
        "__version__",
        "analyze(table, study, seed=0, *, learner=None)",
        "assess_methods(analysis, *, n=(), datasets=200, gamma=0.9, alpha=0.05, heavy_tails=False, riskier=1.0, "
        "workers=None, progress=None)",
        "handout(aid, patients=None, *, stage=1, goal=None, paper='a4', goals=None, language='en', details=False, "
        "survival=False)",
        "make_page(aid, *, language='en')",
        "make_report(analysis, *, gamma=0.9, alpha=0.05, paper='a4', progress=None, texts=None, parts=False)",
        "publish_aid(analysis, texts=None, *, method='CALIBRATED', gamma=0.9, alpha=0.05)",
        "read_aid(source)",
        "read_study(source)",
        "read_table(source, *, sheet=None, encoding=None, separator=None, decimal=None, header_row=None)",
        f"simulate(*, xi_phi={GRID}, xi_psi={GRID}, variance=(10.0, 1.0, 0.1), noise=('normal', 't3', 'uniform'), "
        "methods=('UTI', 'UNPTI', 'WTI', 'WNPTI', 'RBQTI', 'RBQNPTI'), n=1000, datasets=1000, gamma=0.9, alpha=0.05, "
        "seed=0, workers=None, scheduler=None, out=None, progress=None)",
        "trial_size(aim, *, effect=None, chances=None, medians=None, horizon=None, response=None, "
        "again='non_responders', correlation=0.0, cluster_size=1, icc=None, dropout=0.0, alpha=0.05, power=0.8, "
        "patients=None, width=None, margin=None, groups=2, pilot=None, gamma=0.9, datasets=50, seed=0, workers=None, "
        "progress=None)",
        "validation_report(aid, table, *, columns=None, labels=None, answers=None, paper='a4')",
    ],
    dtr_core.Analysis: [
        *RESULTS,
        "recommend(patients, stage=1)",
        "coefficients(stage=1, alpha=0.05)",
        "left_out",
        "plans(alpha=0.05, *, adjusted=None, only=None, estimator=None, measure=None)",
        "plan_differences(alpha=0.05, *, adjusted=None, only=None, estimator=None, measure=None)",
        "plan_curves(times=None, alpha=0.05, *, adjusted=None, only=None, estimator=None)",
        "plan_ranges(gamma=0.9, alpha=0.05, patients=None, *, only=None)",
        "main_effects(alpha=0.05, *, adjusted=None, estimator=None)",
        "compare_learners(alpha=0.05, *, estimator=None, progress=None)",
        "tailoring(*, progress=None)",
        "clauses(stage=1)",
        "plot(kind='intervals', gamma=0.9, alpha=0.05, patients=None, *, stage=1, method='CALIBRATED', texts=None)",
        "sensitivity(deltas=None, treatment=None, goal=None, alpha=0.05, patients=None, *, stage=1)",
        "checks(gamma=0.9, alpha=0.05, *, progress=None)",
    ],
    dtr_core.DecisionAid: [
        *RESULTS,
        "recommend(patients, stage=1)",
        "to_json()",
        "provenance",
        "shortfalls",
        "validate(table, *, columns=None, labels=None, answers=None)",
    ],
}
FLAGS = {
    "app": "port aid host sign-in behind-proxy public-name no-browser keep-minutes",
    "example": "trial",
    "guess": "better sheet encoding separator decimal header-row",
    "intervals": "study patients method gamma alpha seed stage side format outcome",
    "chances": "study patients goals alpha stage format",
    "curves": "study patients time goal gamma alpha seed stage format outcome",
    "region": "study patients gamma alpha stage format",
    "sensitivity": "study patients delta treatment goal alpha stage format outcome",
    "plans": "study show adjusted unadjusted only gamma alpha seed format outcome estimator measure time",
    "report": "study out gamma alpha seed paper texts parts",
    "aid": "study out texts method gamma alpha seed",
    "handout": "out patients stage goal paper goals language details survival no-survival",
    "page": "out language",
    "validate": "column label answers outcome sheet out paper format",
    "size": "effect chances medians horizon response again correlation cluster-size icc dropout alpha power patients "
    "width margin groups pilot study gamma datasets seed workers format",
    "simulate": "xi-phi xi-psi variance noise method n datasets gamma alpha seed workers scheduler out format",
    "assess": "study n datasets gamma alpha heavy-tails riskier seed workers format",
}


def doc(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", doc(name), re.DOTALL)


def described(name, member):
    if not inspect.isfunction(member):
        return name
    kept = [p.replace(annotation=p.empty) for p in inspect.signature(member).parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(kept)}"


@pytest.mark.parametrize("owner", PROMISED, ids=lambda owner: owner.__name__)
def test_names_and_arguments(owner):
    names = getattr(owner, "__all__", [name for name in dir(owner) if not name.startswith("_")])
    assert {described(name, getattr(owner, name)) for name in names} == set(PROMISED[owner])
    for promised in PROMISED[owner]:
        without_defaults = re.sub(r"=(\([^)]*\)|[^,)]*)", "", promised)
        assert f"`{without_defaults}`" in doc("docs/api.md")


def test_commands_and_flags():
    commands = typer.main.get_command(app).commands
    found = {
        name: [flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag.startswith("--")]
        for name, command in commands.items()
    }
    assert found == {name: [f"--{flag}" for flag in flags.split()] for name, flags in FLAGS.items()}
    rows = re.findall(r"^\| `dtr (\w+).*?` \|(.*)\|$", doc("docs/command-line.md"), re.MULTILINE)
    assert {name: flags.replace("`", "").split() for name, flags in rows} == found


def run_commands(*pages):
    commands = [
        line for page in pages for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("dtr ")
    ]
    assert len(commands) > 5
    for command in commands:
        done = dtr(*shlex.split(command)[1:])
        assert done.returncode == 0, (command, done.stderr)


@pytest.mark.slow
def test_the_tutorial_runs_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in blocks(TUTORIAL, "toml"):
        (tmp_path / block.split()[1]).write_text(block, encoding="utf-8")
    run_commands(TUTORIAL)
    assert "Add a medicine" in pdf_text((tmp_path / "handout.pdf").read_bytes())[0]
    assert (tmp_path / "aid.html").read_bytes() == dtr_core.make_page(dtr_core.read_aid("aid.json"))


@pytest.mark.slow
def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands(*(page for page in PAGES if page != TUTORIAL))
    names = {}
    exec(blocks("docs/api.md", "python")[0], names)  # noqa: S102 (the project's own example)
    assert names["pdf"].startswith(b"%PDF")
    written = (
        blocks("docs/study-file.md", "toml")[0]
        + blocks("docs/plans.md", "toml")[0]
        + blocks("docs/outcomes.md", "toml")[0]
    )
    analysis = dtr_core.analyze(names["table"], dtr_core.read_study(io.StringIO(written)))
    assert (
        "Add a medicine"
        in dtr_core.publish_aid(analysis, io.StringIO(blocks("docs/decision-aid.md", "toml")[0])).to_json()
    )


def test_the_architecture_page_lists_the_packages():
    listed = set(re.findall(r"^\| `dtr_core/(\w+)/`", doc("docs/architecture.md"), re.MULTILINE))
    assert listed == {path.parent.name for path in (ROOT / "dtr_core").glob("*/__init__.py")}


@pytest.mark.parametrize("page", PAGES)
def test_the_readme_lists_the_page_and_its_links_lead_somewhere(page):
    assert page == "README.md" or f"]({page})" in doc("README.md")
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", doc(page))):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", doc(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], anchor
