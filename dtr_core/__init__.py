"""Tolerance intervals for dynamic treatment regimes. docs/api.md lists the public interface, which is all here."""

from dtr_core.api.aid import DecisionAid, handout, make_page, publish_aid, read_aid
from dtr_core.api.analysis import Analysis, analyze, make_report
from dtr_core.api.assessment import assess_methods
from dtr_core.errors import InputError
from dtr_core.reading.reader import read_table
from dtr_core.simulation.paper_study import simulate
from dtr_core.study.file import Study, read_study
from dtr_core.version import __version__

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
]
