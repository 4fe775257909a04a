"""Take a table out of its gzip, bzip2, xz or zip wrapping."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import PurePosixPath
from typing import Any

from dtr_core import limits
from dtr_core.errors import InputError, listing, quoted
from dtr_core.reading.encoding import NOT_A_TABLE

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
# A zip around an rds file is two deep.
_MOST_LAYERS = 3
_PAPERS = re.compile(
    r"(^|/)(\.|__MACOSX/|~\$|thumbs\.db$|read_?me|licen[cs]e)|\.(pdf|docx?|md|html?|r|do|sas|sps)$", re.I
)


def _within_limit(file: Any) -> bytes:
    content = file.read(limits.FILE_BYTES.most + 1)
    limits.FILE_BYTES.check(len(content), "The file, once unpacked,")
    return content


def _from_zip(content: bytes) -> bytes | None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if {"[Content_Types].xml", "content.xml", "xl/workbook.xml"} & set(names):
            return None
        tables = [name for name in names if not _PAPERS.search(name)]
        if len(tables) > 1:
            shown = listing(quoted(PurePosixPath(name).name) for name in tables)
            raise InputError(f"The zip file holds several files: {shown}. Unpack it, and choose the trial's table.")
        if not tables:
            raise InputError(NOT_A_TABLE)
        with archive.open(tables[0]) as member:
            return _within_limit(member)


def _unpack_once(content: bytes) -> bytes | None:
    if content.startswith(b"PK\x03\x04"):
        return _from_zip(content)
    for signature, opener in _STREAMS.items():
        if re.match(signature, content):
            with opener(io.BytesIO(content)) as file:
                return _within_limit(file)
    return None


def unpack(content: bytes) -> bytes:
    """What is inside is held to the limit on a file's size. A file with no wrapping is returned as it is."""
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _unpack_once(content)) is None:
            if content[257:262] == b"ustar":
                raise InputError("The file is a tar archive. Unpack it, and choose the trial's table.")
            return content
        content = inner
    raise InputError("The file is an archive within several others. Unpack it, and choose the trial's table.")
