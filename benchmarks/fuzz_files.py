"""Inputs for `benchmarks.fuzz` that are whole files: binary formats, study files, and tables to guess roles for."""

import bz2
import functools
import gzip
import io
import lzma
import random
import re
import tempfile
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat

from benchmarks.layouts import LAYOUTS, laid_out
from dtr_core.errors import InputError
from dtr_core.reading.options import FileOptions
from dtr_core.reading.packing import unpack
from dtr_core.reading.reader import load
from dtr_core.study.file import read_study
from dtr_core.study.layout import Layout
from dtr_core.trial.proposals.guess import guess

_TESTS = Path(__file__).parent.parent / "tests"
_NAMES = sorted({entry.partition("=")[0] for layout in LAYOUTS.values() for entry in layout.split("|")})
_VISIT_PARTS = [
    "Day ",
    "D",
    "week_",
    "Month ",
    "-",
    "−",
    ".",
    ",",
    "/",
    " ",
    "1",
    "2",
    "14",
    "31",
    "2024",
    "Jan",
    "end",
]
_VALUES = ["1", '"a"', "[1]", "{ a = 1 }", "{ a.b = 1 }", "true", "inf", "nan", "2024-01-01", "[]", "{}", "[{}]", "-1"]
STUDY_DAMAGE = [*"“”'\".,=[]{}#\\\n ", "Inf", "TRUE", "c(", "<-", "9" * 30]


def _zipped(members: dict[str, bytes], method: int = zipfile.ZIP_STORED) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@functools.cache
def _sound_files() -> list[bytes]:
    table = laid_out("id=id|arm=arm:A/B|y=*gappy", size=12)[0]
    text = table.to_csv(index=False).encode()
    files = [gzip.compress(text), bz2.compress(text), lzma.compress(text), table.set_index("id").to_parquet()]
    files.append(_zipped({"./trial.csv": text, "desktop.ini": b"x"}, zipfile.ZIP_DEFLATED))
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("sav", "dta", "xport"):
            getattr(pyreadstat, f"write_{kind}")(table, Path(folder) / kind)
        for kind in ("xlsx", "ods"):
            table.to_excel(Path(folder) / f"trial.{kind}", index=False)
        return files + [path.read_bytes() for path in sorted(Path(folder).iterdir())]


@functools.cache
def _r_files() -> list[bytes]:
    return [unpack(path.read_bytes()) for path in sorted((_TESTS / "reading" / "files").glob("*.[rR][dD]*"))]


def _mutated(rng: random.Random, content: bytes) -> bytes:
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([rng.randbytes(1), bytes([rng.randrange(26)]), b"\xff\xff\xff\xff", b"\0", b"9"])
        content = rng.choice([content[:at] + piece + content[at + len(piece) :]] * 9 + [content[:at]])
    return content


def packed_file(rng: random.Random) -> bytes:
    """A zip's checksums would stop most changes, so half are made to a member before it is packed."""
    content = rng.choice(_sound_files())
    if not content.startswith(b"PK") or rng.random() < 0.5:
        return _mutated(rng, content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice(list(members))
    return _zipped(members | {name: _mutated(rng, members[name])})


def r_file(rng: random.Random) -> bytes:
    return _mutated(rng, rng.choice(_r_files()))


def try_file(content: bytes) -> None:
    table = load(content, FileOptions()).table
    assert len(table)
    assert table.columns.is_unique


@functools.cache
def _studies() -> list[str]:
    return [path.read_text(encoding="utf-8") for path in sorted(_TESTS.glob("**/study*.toml"))]


def study_file(rng: random.Random) -> str:
    lines = rng.choice(_studies()).splitlines()
    for _ in range(rng.randint(0, 2)):
        at = rng.randrange(len(lines))
        key = rng.choice([lines[at].partition("=")[0], *re.findall(r"^\w+ ", rng.choice(_studies()), re.MULTILINE)])
        lines[at] = f"{key}= {rng.choice(_VALUES)}"
    return "\n".join(lines)


def try_study(text: str) -> None:
    try:
        read_study(io.StringIO(text))
    except InputError as error:
        assert not re.search("Input should|Value error|pydantic|another kind", str(error))  # noqa: PT017
        raise


def visit_table(rng: random.Random) -> str:
    """A trial with changed names and cells, which may be long, with visits of any name."""
    table = laid_out(rng.choice(list(LAYOUTS.values())), rng.randrange(99), rng.choice([3, 9, 40]))[0].astype(object)
    table.columns = [rng.choice([name] * 4 + [rng.choice(_NAMES)]) for name in table.columns]
    for _ in range(rng.randint(0, 6)):
        table.iloc[rng.randrange(len(table)), rng.randrange(table.shape[1])] = rng.choice(["", -99, "UNK", 1e300, '"'])
    if rng.random() < 0.5:
        visits = ["".join(rng.choices(_VISIT_PARTS, k=rng.randint(1, 5))) for _ in range(3)]
        table = pd.concat([table.assign(visit=own, seen=rng.random()) for own in visits])
    return str(table.to_csv(index=False))


def try_guess(text: str) -> None:
    assert "stage" in tomllib.loads(guess(load(text.encode(), FileOptions()).table, Layout()).to_toml())
