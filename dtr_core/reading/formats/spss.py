"""SPSS's sav, zsav and portable files."""

import re

from dtr_core.errors import InputError
from dtr_core.reading.encoding import decode
from dtr_core.reading.formats.base import Format, Opened, starts_with
from dtr_core.reading.formats.readstat import read_statistical
from dtr_core.reading.options import FileOptions

_LINE = 80
_HEADER = 464


def _is_portable(content: bytes) -> bool:
    return b"SPSSPORT" in re.sub(rb"[\r\n]", b"", content[:520])[200:] or (
        b"ASCII SPSS PORT FILE" in content[:200] and b"SPSSPORT" in content[:600]
    )


def _read_portable(content: bytes, options: FileOptions) -> Opened:
    """The format has an alphabet of its own, without accents, yet programs write their code page's bytes into it.

    So each such byte is lent a character of the alphabet that the file does not use, and is put back afterwards.
    """
    body = b"".join(line.ljust(_LINE) for line in content.splitlines())
    head, body = body[:_HEADER], body[_HEADER:]
    foreign = bytes(sorted(byte for byte in set(body) if byte > 127))
    if not foreign:
        return Opened(read_statistical(content, "por", None)[0])
    spare = bytes(byte for byte in b"~{}\\^`@$&[]!;?_=<>%()':," if byte not in body and byte in head[200:456])
    if len(foreign) > len(spare):
        raise InputError("The portable file holds letters that its format has no place for. Save it as sav.")
    spare = spare[: len(foreign)]
    lent = head + body.translate(bytes.maketrans(foreign, spare))
    lines = b"".join(lent[start : start + _LINE] + b"\r\n" for start in range(0, len(lent), _LINE))
    typed = read_statistical(lines, "por", None)[0]
    _, encoding, guesses = decode(b" ".join(re.findall(rb"[A-Za-z\x80-\xff]+", body)), options.encoding)
    typed.notes += guesses

    def restored(text: str) -> str:
        return text.encode().translate(bytes.maketrans(spare, foreign)).decode(encoding, "replace")

    for name in typed.table.select_dtypes(exclude="number"):
        typed.table[name] = typed.table[name].map(lambda cell: restored(cell) if isinstance(cell, str) else cell)
    typed.table.columns = list(map(restored, typed.table.columns))
    typed.labels = {
        restored(name): {
            restored(code) if isinstance(code, str) else code: restored(text) for code, text in own.items()
        }
        for name, own in typed.labels.items()
    }
    return Opened(typed)


def _read_sav(content: bytes, options: FileOptions) -> Opened:
    return Opened(read_statistical(content, "sav", options.encoding)[0])


SAV = Format("SPSS", starts_with(b"$FL2", b"$FL3"), _read_sav)
PORTABLE = Format("SPSS portable", _is_portable, _read_portable)
