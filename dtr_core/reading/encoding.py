"""Bytes to text."""

import codecs
import re

import chardet

from dtr_core.errors import InputError, quoted
from dtr_core.words.findings import Finding, caution

NOT_A_TABLE = (
    "The file is not a table that can be read. Save it as CSV, Excel (xlsx, xls), ods, SPSS, Stata, SAS, R or "
    "Parquet, with a row of column names and a row for each patient."
)

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# Each one added is another that a short file in cp1252 may be taken for.
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1257), 932, 949)), "gb18030", "big5hkscs", "mac-roman")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")


def codec_name(encoding: str) -> str:
    try:
        b" ".decode(encoding, "ignore")  # Some codecs, such as hex, do not give text.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(f'There is no text encoding {quoted(encoding)}. Try "utf-8" or "cp1252".') from None


def decode(content: bytes, encoding: str | None) -> tuple[str, str, list[Finding]]:
    """Return the text, the encoding used, and a caution if a code page was guessed."""
    if encoding:
        used = codec_name(encoding)
    else:
        candidates = (*_UNICODE, *_CODE_PAGES)
        found = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=candidates, compat_names=False)
        used = (found["encoding"] or "utf-8").replace("ascii", "utf-8")
    try:
        text = content.decode(used)
    except ValueError:
        wrong = f'The file is not valid {used} text. Set "encoding", or save it as UTF-8 CSV.'
        raise InputError(wrong if encoding else f'{NOT_A_TABLE} If it is text, set "encoding".') from None
    if encoding or used in _UNICODE:
        return text, used, []
    word = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]\w{0,20}", text)
    return text, used, [caution("guessed_encoding", encoding=used, word=word[0] if word else "")]


def decode_all(cells: list[bytes], encoding: str | None, notes: list[Finding]) -> list[str]:
    """Cells that a binary file holds as bytes."""
    _, used, guessed = decode(b" ".join(cells), encoding)
    if not any(one.code == "guessed_encoding" for one in notes):
        notes += guessed
    return [cell.decode(used, "replace") for cell in cells]


def refuse_binary(text: str) -> None:
    if not (found := _BINARY.search(text)):
        return
    line = text.count("\n", 0, found.start()) + 1
    if found[0] == "\x00" and not _BINARY.search(text[:4000].replace("\x00", "")):
        raise InputError(
            f"Line {line} holds a NUL byte, which text never does. An interrupted copy leaves them, so export the "
            'file again. If it is UTF-16, set "encoding" to "utf-16". Or delete the byte in a text editor.'
        )
    raise InputError(f"{NOT_A_TABLE} If it is text, remove the control character in line {line}.")
