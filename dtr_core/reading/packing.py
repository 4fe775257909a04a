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
from dtr_core.reading.refusals import library_reading

_STREAMS: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
# A zip around an rds file is two deep.
_MOST_LAYERS = 3
_SYSTEM_FILE = re.compile(
    r"(^|/)(__MACOSX/|\.(git|svn|Rproj\.user)/|(\.|~\$)[^/]*$|(e?h?thumbs\.db|desktop\.ini|Icon\r)$)", re.I
)
_PAPER = re.compile(
    r"(^|/)(read_?me|licen[cs]e|copying|changelog|manifest|citation|(md5|sha\d*|check)sums?)([^a-z/.][^/.]*)?(\.txt)?$"
    r"|\.(pdf|docx?|md|html?|rtf|r|rmd|do|sas|sps|py|log|rproj|cff|md5|ya?ml|ipynb|qmd|png|jpe?g)$",
    re.I,
)
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_OTHER_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "xz", 98: "PPMd"}


def _within_limit(file: Any) -> bytes:
    content = file.read(limits.FILE_BYTES.most + 1)
    limits.FILE_BYTES.check(len(content), "The file, once unpacked,")
    return content


def open_zip(content: bytes) -> zipfile.ZipFile:
    with library_reading("zip"):
        return zipfile.ZipFile(io.BytesIO(content))


def _check_readable(member: zipfile.ZipInfo) -> None:
    if member.flag_bits & 1:
        raise InputError("The zip file has a password. Unpack it, and choose the trial's table.")
    if member.compress_type not in _METHODS:
        method = _OTHER_METHODS.get(member.compress_type, f"method {member.compress_type}")
        raise InputError(
            f"The zip file is compressed by {method}, which cannot be read here. Unpack it, and choose the trial's "
            "table."
        )


def _from_zip(content: bytes) -> bytes | None:
    with open_zip(content) as archive:
        members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
        if {"[Content_Types].xml", "content.xml", "xl/workbook.xml"} & set(members):
            return None
        files = [name for name in members if not name.endswith("/") and not _SYSTEM_FILE.search(name)]
        # A file that is alone is tried, whatever it is called.
        tables = files if len(files) == 1 else [name for name in files if not _PAPER.search(name)]
        if len(tables) > 1:
            shown = listing(quoted(PurePosixPath(name).name) for name in tables)
            raise InputError(f"The zip file holds several files: {shown}. Unpack it, and choose the trial's table.")
        if not tables:
            raise InputError(NOT_A_TABLE)
        _check_readable(members[tables[0]])
        with library_reading("zip"), archive.open(members[tables[0]]) as member:
            return _within_limit(member)


def _unpack_once(content: bytes) -> bytes | None:
    if content.startswith(b"PK\x03\x04"):
        return _from_zip(content)
    for signature, (kind, opener) in _STREAMS.items():
        if re.match(signature, content):
            with library_reading(kind), opener(io.BytesIO(content)) as file:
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
