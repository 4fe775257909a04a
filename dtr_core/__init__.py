"""Tolerance intervals for dynamic treatment regimes. docs/api.md lists the public interface, which is all here.

Each name is imported when it is first used, so that the command and the dashboard start without pandas and SciPy.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dtr_core.errors import InputError
from dtr_core.version import __version__

if TYPE_CHECKING:
    from dtr_core.api.aid import DecisionAid, handout, make_page, publish_aid, read_aid, validation_report
    from dtr_core.api.analysis import Analysis, analyze, make_report
    from dtr_core.api.size import assess_methods, trial_size
    from dtr_core.planning.simulation.paper_study import simulate
    from dtr_core.reading.reader import read_table
    from dtr_core.study.file import Study, read_study

_HOMES = {
    **dict.fromkeys(("DecisionAid", "handout", "make_page", "publish_aid", "read_aid", "validation_report"), "api.aid"),
    **dict.fromkeys(("Analysis", "analyze", "make_report"), "api.analysis"),
    **dict.fromkeys(("assess_methods", "trial_size"), "api.size"),
    **dict.fromkeys(("Study", "read_study"), "study.file"),
    "read_table": "reading.reader",
    "simulate": "planning.simulation.paper_study",
}

__all__ = [
    "Analysis",
    "DecisionAid",
    "InputError",
    "Study",
    "__version__",
    "analyze",
    "assess_methods",
    "handout",
    "make_page",
    "make_report",
    "publish_aid",
    "read_aid",
    "read_study",
    "read_table",
    "simulate",
    "trial_size",
    "validation_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dtr_core' has no attribute {name!r}")
    return globals().setdefault(name, getattr(importlib.import_module(f"dtr_core.{_HOMES[name]}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
