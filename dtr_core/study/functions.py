"""The functions that a model or a condition may name, with R's names for their arguments."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Signature:
    """`values` are worked out for each patient. `settings` are constants, and may be left out.

    Only the first `by_place` settings may be given without their name.
    """

    values: tuple[str, ...] = ("x",)
    settings: tuple[str, ...] = ()
    by_place: int = 0


ELEMENTWISE = {
    **dict.fromkeys(("I", "log10", "log2", "log1p", "sqrt", "exp", "abs", "as.numeric"), Signature()),
    "log": Signature(settings=("base",), by_place=1),
    "ifelse": Signature(("test", "yes", "no")),
    **dict.fromkeys(("pmin", "pmax"), Signature(("x", "y"))),
}
IN_CONDITIONS = ELEMENTWISE | {"is.na": Signature()}
IN_ARITHMETIC = ELEMENTWISE | {"scale": Signature(settings=("center", "scale"), by_place=2)}
# These give several columns, and so can only be a whole factor of a term.
BASES = {
    "poly": Signature(settings=("degree", "raw"), by_place=1),
    "ns": Signature(settings=("df", "knots", "intercept", "Boundary.knots"), by_place=4),
    "bs": Signature(settings=("df", "knots", "degree", "intercept", "Boundary.knots"), by_place=5),
}
AS_CATEGORY = dict.fromkeys(("C", "factor", "as.factor"), Signature())
CUT = {"cut": Signature(settings=("breaks", "labels", "include.lowest", "right"), by_place=4)}
IN_TERMS = IN_ARITHMETIC | BASES | AS_CATEGORY | CUT
