"""Bytes to text."""

import codecs
import re

from dtr_core.errors import InputError, quoted
from dtr_core.words.findings import Finding, caution

NOT_A_TABLE = (
    "The file is not a table that can be read. Save it as CSV, Excel (xlsx, xls), ods, SPSS, Stata, SAS, R or "
    "Parquet, with a row of column names and a row for each patient."
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
_TWO_BYTE = ("gb18030", "cp932", "cp949", "cp950")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", *_TWO_BYTE]
_STRAY = re.compile("[\udc80-\udcff]")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")


def _oddities(words: list[bytes], encoding: str) -> float:
    """Count what real words lack: signs between letters, and capitals after small letters."""
    try:
        texts = [word.decode(encoding) for word in words]
    except UnicodeDecodeError:
        return float("inf")
    odd = 0
    for text in texts:
        for before, letter, after in zip(" " + text, text, text[1:] + " ", strict=False):
            if not letter.isascii() and letter not in "’–—\xa0°·":
                inside = before.isalpha() and after.isalpha()
                odd += (inside and not letter.isalpha()) or (letter.isupper() and before.islower())
    return odd


def _code_page(content: bytes) -> tuple[str, bytes]:
    """The likeliest Windows code page, and a word by which a person can check it."""
    start = re.search(rb"[\x80-\xff]", content)
    stretch = content[max(0, (start.start() if start else 0) - 40) :][:200_000]
    words = list(dict.fromkeys(word for word in re.findall(rb"[@-\xff]+", stretch) if not word.isascii()))[:500]
    foreign = [word for word in words if re.search(rb"[\x80-\xff]{4}|(?:[\x80-\xff].){3}|^[\x80-\xff]{2,}$", word)]
    if 2 * len(foreign) > len(words):
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words * 3), cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding, words[0]
        for encoding in _TWO_BYTE:
            if b"".join(words).decode(encoding, "replace").isalpha():
                return encoding, words[0]
    return min(_LATIN, key=lambda encoding: _oddities(words, encoding)), words[0]


def _guess(content: bytes) -> tuple[str, str, str]:
    """The encoding, a word to check it by, and the text, of a file that is not all UTF-8."""
    text = content.decode("utf-8", "surrogateescape")
    sample = text[:1_000_000]
    stray = len(_STRAY.findall(sample))
    if stray and len(sample) - len(sample.encode("ascii", "ignore")) > 4 * stray:
        # UTF-8, into which something was pasted from a Windows program.
        word = next(word for word in re.split(r"[\s,;]", sample) if _STRAY.search(word))
        word, text = (
            _STRAY.sub(lambda c: bytes([ord(c[0]) - 0xDC00]).decode("cp1252", "replace"), t) for t in (word, text)
        )
        return "utf-8", word, text
    encoding, example = _code_page(content)
    return encoding, example.decode(encoding, "replace"), content.decode(encoding)


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > len(content[:4000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def codec_name(encoding: str) -> str:
    try:
        b" ".decode(encoding, "ignore")  # Some codecs, such as hex, do not give text.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(f'There is no text encoding {quoted(encoding)}. Try "utf-8" or "cp1252".') from None


def decode_all(cells: list[bytes], encoding: str | None, notes: list[Finding]) -> list[str]:
    """Cells that a binary file holds as bytes."""
    used, joined = codec_name(encoding or "utf-8"), b" ".join(cells)
    try:
        return [cell.decode(used) for cell in cells]
    except ValueError:
        if encoding:
            raise InputError(f'The text in the file is not valid {encoding}. Change "encoding".') from None
    used, word = _code_page(joined)
    if not any(one.code == "guessed_encoding" for one in notes):
        notes.append(caution("guessed_encoding", encoding=used, word=word.decode(used, "replace")))
    return [cell.decode(used, "replace") for cell in cells]


def decode(content: bytes, encoding: str | None) -> tuple[str, str, list[Finding]]:
    """Return the text, the encoding used, and a note if that was a guess."""
    notes = []
    used = encoding or _unicode_encoding(content)
    try:
        try:
            text = content.decode(used)
        except UnicodeDecodeError:
            if encoding or used != "utf-8":
                raise
            used, word, text = _guess(content)
            notes.append(caution("guessed_encoding", encoding=used, word=word))
    except LookupError:
        raise InputError(f'There is no text encoding {quoted(used)}. Try "utf-8" or "cp1252".') from None
    except ValueError:
        raise InputError(f'The file is not valid {used} text. Set "encoding", or save it as UTF-8 CSV.') from None
    if found := _BINARY.search(text.rstrip("\x00")):
        line = text.count("\n", 0, found.start()) + 1
        if found[0] == "\x00" and len(_BINARY.findall(text[:4000].replace("\x00", ""))) == 0:
            raise InputError(
                f"Line {line} holds a NUL byte, which text never does. An interrupted copy leaves them, so export the "
                'file again. If it is UTF-16, set "encoding" to "utf-16". Or delete the byte in a text editor.'
            )
        raise InputError(f"{NOT_A_TABLE} If it is text, remove the control character in line {line}.")
    return text.lstrip("\ufeff").rstrip("\x1a\x00"), used, notes
