"""Tolerance intervals for dynamic treatment regimes. docs/api.md lists the public interface, which is all here."""

from dtr_core.aid.decision_aid import DecisionAid, read_aid
from dtr_core.aid.handout import handout
from dtr_core.aid.publish import publish_aid
from dtr_core.analysis import Analysis, analyze
from dtr_core.data.files.reader import read_table
from dtr_core.data.study import Study, read_study
from dtr_core.errors import InputError
from dtr_core.simulation.assessment import assess_methods
from dtr_core.simulation.paper_study import simulate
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
    "publish_aid",
    "read_aid",
    "read_study",
    "read_table",
    "simulate",
]
