"""The parts from which a report is set. report.typ draws each kind.

A block with a `caption` is numbered as a table or a figure, and its `data` are the numbers behind it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats
from dtr_core.outcomes.ruler import Ruler, ruler_of_levels

Block = dict[str, Any]
_MOST_NAMED = 4
CHECK_TITLES = {"range": "Share inside the range", "chance": "Share who reached the goal", "death": "Share who died"}


def heading(text: str, new_page: bool = False) -> Block:
    return {"kind": "heading", "text": text, "new_page": new_page}


def paragraph(text: str, small: bool = False) -> Block:
    return {"kind": "paragraph", "text": text, "small": small}


def bullets(items: Iterable[str]) -> Block:
    return {"kind": "bullets", "items": list(items)}


def listing(text: str) -> Block:
    return {"kind": "listing", "lines": text.splitlines(), "literal": True}


def cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value + 0.0:.3g}"
    return str(value)


def table(frame: pd.DataFrame, caption: str, headers: Mapping[str, str] | None = None) -> Block:
    """Of the columns that have `headers`, or of all. The whole `frame` is its data."""
    headers = headers or {name: name[:1].upper() + name[1:] for name in frame.columns}
    rows = [list(map(cell, row)) for row in frame[list(headers)].astype(object).to_numpy()]
    return {"kind": "table", "caption": caption, "head": list(headers.values()), "rows": rows, "data": frame}


def notes(frame: pd.DataFrame, names: Sequence[str]) -> list[Block]:
    """Each distinct note once, with the rows that it is about."""
    said = pd.Series(list(names)).groupby(frame["note"].to_numpy(), sort=False).agg(list).drop("", errors="ignore")
    whom = ["; ".join(rows) if len(rows) <= _MOST_NAMED else f"{len(rows)} of these {len(frame)} rows" for rows in said]
    return [paragraph(f"{rows}: {note}", small=True) for rows, note in zip(whom, said.index, strict=True)]


def axis_for(values: Iterable[float | None]) -> Ruler:
    known = [value for value in values if value is not None and math.isfinite(value)] or [0.0]
    margin = 0.05 * (max(known) - min(known)) or 1
    return Ruler(min(known) - margin, max(known) + margin, 0)


def ticks_of(ruler: Ruler, every_level: bool = False) -> list[tuple[float, str]]:
    """Along a line, only the two ends of ordered levels are named, for want of room."""
    ticks = [ruler.ticks[0], ruler.ticks[-1]] if ruler.labels and not every_level else ruler.ticks
    return [(ruler.height(tick), ruler.tick(tick).text()) for tick in ticks]


def in_percent(ticks: list[tuple[float, str]]) -> list[tuple[float, str]]:
    return [(place, f"{100 * float(text.replace('−', '-')):g}%") for place, text in ticks]


def forest(
    caption: str,
    names: Sequence[str],
    marks: pd.DataFrame,
    texts: Sequence[str],
    head: Sequence[str],
    line: float | None = None,
    levels: tuple[str, ...] = (),
    shares: bool = False,
) -> Block:
    """Each row of `marks` has a lower limit, a point and an upper limit, and then perhaps the ends of a bar.

    `head` titles the names, the axis and the `texts`. If the marks are ranks, `levels` are their labels.
    """
    ruler = ruler_of_levels(levels) if levels else axis_for([*marks.to_numpy(float).ravel(), line])
    rows = [
        {"name": name, "text": text, "at": [ruler.height(x) if math.isfinite(x) else None for x in own]}
        for name, text, own in zip(names, texts, marks.to_numpy(float), strict=True)
    ]
    reference = None if line is None else ruler.height(line)
    drawn = {
        "head": head,
        "rows": rows,
        "ticks": in_percent(ticks_of(ruler)) if shares else ticks_of(ruler),
        "line": reference,
    }
    data = pd.concat([pd.Series(names, name="row"), marks.reset_index(drop=True)], axis=1)
    return {"kind": "forest", "caption": caption, **drawn, "data": data}


def curves(
    caption: str,
    lines: Mapping[str, pd.DataFrame],
    titles: Sequence[str],
    levels: tuple[str, ...] = (),
    marked: bool = False,
    shares: bool = False,
) -> Block:
    """Each line's columns are x and y, and then perhaps the limits of a band. Its points may be `marked`."""
    known = {name: line.dropna(subset=line.columns[1]).to_numpy(float) for name, line in lines.items()}
    across = axis_for(x for line in known.values() for x in line[:, 0])
    heights = [y for line in known.values() for y in line[:, 1:].ravel()]
    up = ruler_of_levels(levels) if levels else axis_for([*heights, 0 if shares else None])

    def points(line: Floats, column: int) -> list[tuple[float, float]]:
        return [(across.height(x), up.height(y)) for x, y in line[:, [0, column]]]

    def outline(line: Floats) -> list[tuple[float, float]]:
        whole = line[np.isfinite(line).all(axis=1)]
        return points(whole, 2) + points(whole, 3)[::-1] if line.shape[1] > 2 else []

    drawn = [{"name": name, "points": points(line, 1), "band": outline(line)} for name, line in known.items()]
    ticks = {"across": ticks_of(across), "up": in_percent(ticks_of(up)) if shares else ticks_of(up)}
    data = pd.concat(lines, names=["line"]).reset_index("line")
    return {
        "kind": "curves",
        "caption": caption,
        "lines": drawn,
        **ticks,
        "titles": titles,
        "marked": marked,
        "data": data,
    }


def calibration_plot(caption: str, series: Mapping[str, pd.DataFrame]) -> Block:
    """Each row has the chance that was given, the share that was counted, and that share's limits."""
    drawn = [{"name": name, "points": rows.to_numpy(float).tolist()} for name, rows in series.items()]
    return {"kind": "calibration", "caption": caption, "series": drawn}


def check_forest(rows: pd.DataFrame, title: str) -> Block:
    """Of rows of a table of checks: the widest groups, and every mismatch."""
    rows = rows[rows["mismatch"] | ~rows["group"].str.startswith(("those with", "those given"))]
    gaps = rows[["counted_lower", "counted", "counted_upper"]].sub(rows["promised"], axis=0)
    names = [f"Stage {row.stage}, {row.group} (n={row.n:,})" for row in rows.itertuples()]
    texts = [f"{r.counted:.0%} against {r.promised:.0%}{', a mismatch' * r.mismatch}" for r in rows.itertuples()]
    return forest(
        f"{title}, against the promise.",
        names,
        gaps,
        texts,
        ["Group", "Counted − promised", "Counted against promised"],
        0,
        shares=True,
    ) | {"data": rows}
