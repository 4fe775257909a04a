"""The report: as a PDF, and as a zip of its tables, figures and methods."""

import io
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import pandas as pd

from dtr_core.aid.texts import Texts
from dtr_core.arrays import Progress
from dtr_core.estimation.methods.promise import Promise
from dtr_core.output.pdf import printable, typeset, typeset_svg
from dtr_core.output.tables import to_csv
from dtr_core.render.charts.names import plain_names, renaming
from dtr_core.render.report.blocks import Block, heading, paragraph, table
from dtr_core.render.report.sections import doubts, over_time, patients, plans, survival, trial
from dtr_core.results.source import FittedAnalysis
from dtr_core.words.catalogue import say

SECTIONS = (
    plans.summary,
    trial.design,
    plans.plans,
    survival.survival,
    plans.rule,
    patients.intervals,
    patients.together,
    over_time.over_time,
    doubts.checks,
    doubts.dropout,
    trial.findings,
    trial.methods,
)
# A table or a forest plot with more rows than this goes to the appendix.
_MOST_ROWS = 16


def _arranged(blocks: Iterable[Block]) -> list[Block]:
    """Number the tables and figures, and move the long ones to an appendix with the notes on them."""
    parts: dict[str, list[Block]] = {"": [], "A": []}
    counts: Counter[str] = Counter()
    part = ""
    for block in blocks:
        if not block.get("small"):
            is_long = "caption" in block and block["kind"] in ("table", "forest") and len(block["rows"]) > _MOST_ROWS
            part = "A" if is_long or block.get("appendix") else ""
        if "caption" in block:
            series = f"{'Table' if block['kind'] == 'table' else 'Figure'} {part}"
            counts[series] += 1
            block = {**block, "label": f"{series}{counts[series]}"}
            if part and not block.get("quiet"):
                parts[""].append(paragraph(say("report_in_appendix", label=block["label"], caption=block["caption"])))
        parts[part].append(block)
    return [*parts[""], *([heading("Appendix", new_page=True), *parts["A"]] if parts["A"] else [])]


def _renamed(part: Any, rename: Callable[[str], str]) -> Any:
    """All the text of some blocks, but for those that are `literal`."""
    if isinstance(part, dict) and not part.get("literal"):
        return {key: own if key == "kind" else _renamed(own, rename) for key, own in part.items()}
    if isinstance(part, list | tuple):
        return [_renamed(own, rename) for own in part]
    return rename(part) if isinstance(part, str) else part


@dataclass(frozen=True)
class Document:
    """`users_texts` holds the names and labels that came from a user, and `names` the plain names."""

    title: str
    blocks: list[Block]
    synthetic: bool
    users_texts: Any
    names: Mapping[str, str]

    def _content(self, blocks: list[Block], **more: Any) -> Any:
        shown = [{key: own for key, own in block.items() if key != "data"} for block in blocks]
        content = {"title": self.title, "blocks": shown}
        content = {**_renamed(content, renaming(self.names)), "synthetic": say("synthetic") * self.synthetic, **more}
        return printable(content, [self.users_texts, list(self.names.values())])

    def pdf(self, paper: str) -> bytes:
        return typeset(_template(), self._content(_arranged(self.blocks)), paper)

    def parts(self, paper: str) -> bytes:
        """Tables have their full precision and stable column names. A figure's numbers are beside it."""
        exhibits = [block for block in _arranged(self.blocks) if "caption" in block]
        figures = [block for block in exhibits if block["kind"] != "table"]
        pictures = typeset_svg(_template(), self._content(figures, figures_only=True), paper)
        members = {"report.pdf": self.pdf(paper)}
        members |= {f"{_stem(block)}.svg": picture for block, picture in zip(figures, pictures, strict=True)}
        members |= {f"{_stem(own)}.csv": to_csv(own["data"]).encode("utf-8-sig") for own in exhibits if "data" in own}
        texts = {
            "captions.txt": [f"{block['label']}. {block['caption']}" for block in exhibits],
            "methods.txt": [
                text for own in self.blocks if own.get("is_method") for text in own.get("items") or [own["text"]]
            ],
        }
        for name, lines in texts.items():
            marked = [say("synthetic")] * self.synthetic + _renamed(lines, renaming(self.names))
            members[name] = ("\n\n".join(marked) + "\n").encode()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, member in members.items():
                archive.writestr(name, member)
        return content.getvalue()


def _template() -> bytes:
    return files("dtr_core.render.report").joinpath("report.typ").read_bytes()


def _stem(block: Block) -> str:
    return str(block["label"]).lower().replace(" ", "-")


def report(live: FittedAnalysis, promise: Promise, texts: Texts, progress: Progress | None = None) -> Document:
    names = plain_names(live.trial, texts)
    blocks: list[Block] = []
    for done, section in enumerate(SECTIONS, 1):
        blocks += section(live, promise)
        if progress:
            progress(done / len(SECTIONS))
    if names:
        key = pd.DataFrame(names.items(), columns=["in the data", "name"])
        blocks.append(
            table(key, "The columns and labels behind the names.") | {"literal": True, "appendix": True, "quiet": True}
        )
    blocks += trial.reproduction(live, promise)
    users_texts = [(variable.name, variable.levels) for variable in live.trial.variables.values()]
    title = say("report_title", outcome=live.study.outcome.column)
    return Document(title, blocks, live.study.synthetic, users_texts, names)
