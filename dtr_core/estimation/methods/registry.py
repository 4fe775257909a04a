"""The methods by name. A new one is a `Method` in a file of its own, and one line here."""

from typing import Any

from dtr_core.errors import InputError, quoted, suggestion
from dtr_core.estimation.methods.base import Method
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.published.nonparametric import RBQNPTI, UNPTI, WNPTI
from dtr_core.estimation.methods.published.normal import NAIVE, RBQTI, UTI, WTI

METHODS: dict[str, Method[Any]] = {}


def register(*methods: Method[Any]) -> None:
    METHODS.update({method.name.upper(): method for method in methods})


register(CALIBRATED)
register(UTI, UNPTI, WTI, WNPTI, RBQTI, RBQNPTI, NAIVE)

DEFAULT_METHOD = CALIBRATED.name
PAPER_METHODS = ("UTI", "UNPTI", "WTI", "WNPTI", "RBQTI", "RBQNPTI")


def usable_methods() -> list[str]:
    """Those that may be shown to a patient."""
    return [name for name, method in METHODS.items() if method.for_patients]


def find_method(name: str) -> Method[Any]:
    if (key := str(name).strip().upper()) not in METHODS:
        raise InputError(f"There is no method {quoted(name)}. {suggestion(key, METHODS)}")
    return METHODS[key]
