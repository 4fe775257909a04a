"""The decision aid file, version 1. docs/decision-aid.md describes it.

Files in the field depend on these fields, and on how `dtr_core.intervals` reads them: the order of a model's and the
features' columns, and the levels of a shape. A change to any of those needs a new version and a migration.
"""

import hashlib
import json
from typing import Any, Final, Literal

from pydantic import FiniteFloat

from dtr_core.aid.texts import Texts
from dtr_core.data.records import Record, checked
from dtr_core.data.study import Study
from dtr_core.data.variables import Variable
from dtr_core.errors import InputError
from dtr_core.intervals.calibrated.lattice import Lattice
from dtr_core.intervals.features import Feature
from dtr_core.intervals.methods import SampleName
from dtr_core.intervals.scope import Support
from dtr_core.regime.rule import Branch

AID_FORMAT = 1
KIND: Final = "dtr-intervals decision aid"

Vector = list[FiniteFloat]
Matrix = list[Vector]


class Provenance(Record):
    study: Study
    data_digest: str
    patients: int
    left_out: int
    method: str
    gamma: float
    alpha: float
    seed: int
    version: str
    date: str


class RankLimits(Record):
    """Wilks limits for each cell, rounded outwards."""

    gamma: float
    alpha: float
    limits: list[tuple[FiniteFloat, FiniteFloat] | None]


class SampleRecord(Record):
    count: list[int]
    refusal: list[str]
    caution: list[str]
    coefficients: Vector
    leverage: Matrix
    deviation: FiniteFloat
    freedom: int
    unseen: Matrix
    ranks: list[RankLimits]


class DistributionRecord(Record):
    features: tuple[Feature, ...]
    standard: dict[str, tuple[float, float, float]]
    centre: Vector
    centre_covariance: Matrix
    log_spread: Vector
    log_spread_covariance: Matrix
    shapes: Matrix
    shape_patients: Vector
    knots: Vector
    trend: Matrix
    trend_noise: Vector
    variance: FiniteFloat
    dispersion: FiniteFloat
    correlation: FiniteFloat
    lattice: Lattice
    patients: int
    inflation: FiniteFloat


class StageRecord(Record):
    treatment: str
    history: tuple[str, ...]
    model: str
    options_by: tuple[str, ...]
    histories: tuple[tuple[int, ...], ...]
    offered: list[list[bool]]
    cell_names: tuple[str, ...]
    cells: tuple[tuple[int, ...], ...]
    counts: list[int]
    support: dict[str, Support]
    basis: Matrix
    aliases: Matrix
    coefficients: Vector
    errors: Matrix
    covariance: Matrix
    freedom: int
    samples: dict[SampleName, SampleRecord]
    distribution: DistributionRecord
    rule: tuple[Branch, ...]
    # The share of the first decision's patients who faced this one.
    reached: FiniteFloat


class AidFile(Record):
    format_version: int
    kind: Literal["dtr-intervals decision aid"]
    provenance: Provenance
    texts: Texts
    variables: tuple[Variable, ...]
    # None for a stage at which every group is withheld.
    stages: tuple[StageRecord | None, ...]


def _checksum(content: dict[str, Any]) -> str:
    """Numbers are taken as floats, so that a tool which rewrites 1.0 as 1 does no damage."""
    plain = json.loads(json.dumps(content), parse_int=float, parse_float=lambda text: float(text) + 0.0)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def encode(file: AidFile) -> str:
    # JSON has no infinity, so an open end of the outcome's range is written as text.
    content = json.loads(json.dumps(file.model_dump()), parse_constant=str)
    return json.dumps({**content, "checksum": _checksum(content)}, separators=(",", ":"), allow_nan=False) + "\n"


def decode(raw: bytes) -> AidFile:
    again = "Ask the analyst to publish it again."
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError):
        raise InputError(f"The file is not a decision aid, or it is damaged: it is not whole JSON. {again}") from None
    if not isinstance(content, dict) or content.get("kind") != KIND:
        raise InputError('The file is not a decision aid. Make one on the Intervals page, or with "dtr aid".')
    version = content.get("format_version")
    if isinstance(version, int) and version > AID_FORMAT:
        raise InputError(
            f"The decision aid has format version {version}, which is newer than this program's {AID_FORMAT}. "
            "Upgrade dtr-intervals."
        )
    if content.pop("checksum", None) != _checksum(content) or version != AID_FORMAT:
        raise InputError(f"The decision aid is damaged, or was edited after it was published. {again}")
    return checked(AidFile, content, "The decision aid")
