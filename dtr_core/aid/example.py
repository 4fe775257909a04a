"""The words of the example's decision aid."""

from dtr_core.aid.texts import Band, ColumnText, OptionText, OutcomeText, Texts

_OPTIONS = {
    "Switch": (
        "Stop your current medicine and start a different one.",
        "You may lose any benefit of your current medicine, and feel unwell for a while as you change over.",
    ),
    "Augment": (
        "Keep your current medicine and add a second one.",
        "Two medicines can mean more side effects, more interactions and more cost.",
    ),
}

EXAMPLE_TEXTS = Texts(
    title="Depression: the next step",
    decision="Your medicine has not helped enough. You can switch to another, or add a second.",
    applies_to="Adults with major depression who are not well after one antidepressant.",
    outcome="depression score",
    period="after up to two more treatment steps",
    low_end="no symptoms",
    high_end="worst symptoms",
    source="A computer-made trial, shaped like levels 2 and 3 of STAR*D and scored on the QIDS.",
    funding="None.",
    band=tuple(
        Band(name=name, up_to=up_to)
        for name, up_to in (("none", 5), ("mild", 10), ("moderate", 15), ("severe", 20), ("very severe", 27))
    ),
    option=tuple(
        OptionText(treatment=treatment, stage=stage, description=description, downsides=downsides)
        for stage in (1, 2)
        for treatment, (description, downsides) in _OPTIONS.items()
    ),
    also={"side_effects": OutcomeText(outcome="side-effect burden", low_end="none", high_end="cannot function")},
    column={
        "worsening": ColumnText(name="Symptoms getting worse"),
        "level2": ColumnText(name="First step"),
        "qids_level2": ColumnText(name="the score after the first step", possible=(0, 27)),
    },
)
