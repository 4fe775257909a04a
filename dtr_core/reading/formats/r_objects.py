"""R's serialization format, as a tree of plain values. Nothing in it is run.

A workspace may hold anything beside the trial, such as a fitted model with its byte code. All of it is walked, but a
vector's values are decoded only when asked for. The format is that of "Serialization Formats" in R Internals.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from dtr_core.errors import InputError
from dtr_core.reading.refusals import damaged

START = re.compile(
    rb"(?:RD[XAB][23]\r?\n)?(?:(X\n)(?=\0\0\0[\2\3])|(B\n)(?=[\2\3]\0\0\0)|(A\r?\n)(?=[23]\r?\n\d{6}\r?\n))"
)
NA_INTEGER = -(2**31)
_MOST_OBJECTS = 1_200_000
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_ESCAPES = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))
_ONLY_THE_TABLE = 'Save the trial\'s table alone, with saveRDS(as.data.frame(x), "trial.rds").'

# A string's flags, and its bytes, or None for NA.
Text = tuple[int, bytes | None]


class Kind(IntEnum):
    """R's SEXPTYPE, and the codes that only serialization uses."""

    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    CHAR = 9
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    STRING = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTREP = 238
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    SHARED_AGAIN = 243
    SHARED = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    REFERENCE = 255


# NULL, the standard environments and such markers, which have no content.
_BARE = {241, 242, 250, 251, 252, 253, 254}
_LINKED = {Kind.PAIRS, Kind.CLOSURE, Kind.PROMISE, Kind.CALL, Kind.DOTS}
_CODE_LINKED = {Kind.PAIRS, Kind.CALL, Kind.PAIRS_WITH_ATTRIBUTES, Kind.CALL_WITH_ATTRIBUTES, Kind.SHARED}


@dataclass(slots=True)
class Item:
    """`values` gives a vector's numbers, or its `Text`s. `parts` are a list's items, and `tags` a pairlist's names."""

    kind: int = 0
    length: int = 0
    values: Callable[[], Any] = tuple
    name: bytes = b""
    parts: tuple["Item", ...] = ()
    tags: tuple[bytes, ...] = ()
    attributes: dict[bytes, "Item"] = field(default_factory=dict)

    @property
    def tagged(self) -> dict[bytes, "Item"]:
        return dict(zip(self.tags, self.parts, strict=False))


_NOTHING = Item()


def _broken() -> InputError:
    return damaged("R", "it is cut short, or does not keep to R's format")


class _Binary:
    def __init__(self, content: bytes, at: int, order: str) -> None:
        self.content = content
        self.at = at
        self.order = order
        self.one = struct.Struct(f"{order}i").unpack_from
        self.two = struct.Struct(f"{order}ii").unpack_from

    def _advance(self, size: int) -> int:
        start = self.at
        self.at += size
        if size < 0 or self.at > len(self.content):
            raise _broken()
        return start

    def integer(self) -> int:
        return self.one(self.content, self._advance(4))[0]

    def text(self, size: int) -> bytes:
        return self.content[self._advance(size) : self.at]

    def numbers(self, count: int, code: str) -> Callable[[], Any]:
        start = self._advance(count * int(code[1]))
        return lambda: np.frombuffer(self.content, self.order + code, count, start).astype(code)

    def texts(self, count: int) -> Callable[[], list[Text]]:
        content = self.content
        two = self.two
        start = at = self.at
        try:
            for _ in range(count):
                size = two(content, at)[1]
                at += size + 8 if size > 0 else 8
        except struct.error:
            raise _broken() from None
        self._advance(at - start)
        return partial(self._texts_at, start, count)

    def _texts_at(self, at: int, count: int) -> list[Text]:
        found: list[Text] = []
        for _ in range(count):
            flags, size = self.two(self.content, at)
            end = at + 8 + max(size, 0)
            found.append((flags, None if size < 0 else self.content[at + 8 : end]))
            at = end
        return found


def _unescaped(found: re.Match[bytes]) -> bytes:
    code = found[1]
    return bytes([int(code, 8) % 256 if code[0] in b"01234567" else _ESCAPES.get(code[0], code[0])])


def _real(line: bytes) -> float:
    if line == b"NA":
        return np.nan
    return float.fromhex(line.decode()) if b"x" in line else float(line)


class _Ascii:
    """What `ascii = TRUE` writes: a line for each number or string."""

    def __init__(self, content: bytes, at: int) -> None:
        self.content = content
        self.at = at

    def _line(self) -> bytes:
        end = self.content.find(b"\n", self.at)
        if end < 0:
            raise _broken()
        line = self.content[self.at : end]
        self.at = end + 1
        return line.removesuffix(b"\r")

    def integer(self) -> int:
        line = self._line()
        if line != b"NA" and not re.fullmatch(rb"-?\d{1,10}", line):
            raise _broken()
        return NA_INTEGER if line == b"NA" else int(line)

    def text(self, _: int) -> bytes:
        return re.sub(rb"\\([0-7]{1,3}|.)", _unescaped, self._line())

    def _read_numbers(self, count: int, code: str) -> Any:
        if code == "i4":
            return np.array([self.integer() for _ in range(count)])
        lines = [self._line() for _ in range(count)]
        try:
            return np.array([_real(line) for line in lines])
        except (ValueError, OverflowError):
            raise _broken() from None

    def numbers(self, count: int, code: str) -> Callable[[], Any]:
        start = self.at
        for _ in range(count):
            self._line()
        return lambda: _Ascii(self.content, start)._read_numbers(count, code)  # noqa: SLF001

    def texts(self, count: int) -> Callable[[], list[Text]]:
        start = self.at
        for _ in range(count):
            self._line()
            if self._line() != b"-1":
                self._line()
        return lambda: _Ascii(self.content, start)._read_texts(count)  # noqa: SLF001

    def _read_texts(self, count: int) -> list[Text]:
        return [(self.integer(), None if (size := self.integer()) < 0 else self.text(size)) for _ in range(count)]


def _as_texts(numbers: Item) -> list[Text]:
    """R's as.character, which it may put off until the strings are needed."""
    if numbers.kind not in (Kind.INTEGER, Kind.REAL):
        raise _broken()
    gap = NA_INTEGER if numbers.kind == Kind.INTEGER else None
    return [(0, None if np.isnan(own) or own == gap else b"%.15g" % own) for own in numbers.values().tolist()]


def _expanded(maker: bytes, state: Item) -> Item:
    """An ALTREP vector as the ordinary one that it stands for."""
    if maker.startswith(b"compact_") and state.kind == Kind.REAL and state.length == 3:
        count, first, step = state.values().tolist()
        if not (0 <= count < 2**52 and abs(first) < 2**52 and abs(step) == 1):
            raise _broken()
        kind = Kind.INTEGER if maker == b"compact_intseq" else Kind.REAL
        return Item(kind, int(count), lambda: int(first) + int(step) * np.arange(int(count)))
    inner = state.parts[0] if state.parts else _NOTHING
    if maker == b"deferred_string":
        return Item(Kind.STRING, inner.length, partial(_as_texts, inner))
    if maker.startswith(b"wrap_"):
        return Item(inner.kind, inner.length, inner.values, parts=inner.parts)
    return Item()


class _Parser:
    def __init__(self, stream: _Binary | _Ascii) -> None:
        self.stream = stream
        self.references: list[Item] = []
        self.count = 0

    def _length(self) -> int:
        length = self.stream.integer()
        if length == -1:
            length = (self.stream.integer() << 32) + self.stream.integer() % 2**32
        if length < 0:
            raise _broken()
        return length

    def _remember(self, item: Item) -> Item:
        self.references.append(item)
        return item

    def _reference(self, flags: int) -> Item:
        place = flags >> 8 or self.stream.integer()
        if not 0 < place <= len(self.references):
            raise _broken()
        return self.references[place - 1]

    def _linked(self, flags: int) -> Item:
        """In a loop, since each pair holds all that follow it."""
        kind = flags & 255
        parts = []
        tags = []
        while flags & 255 in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tags.append(self.item().name if flags & _HAS_TAG else b"")
            parts.append(self.item())
            flags = self.stream.integer()
        self._item(flags)
        return Item(kind, parts=tuple(parts), tags=tuple(tags))

    def _skip_code(self) -> None:
        self.item()
        for _ in range(self.stream.integer()):
            kind = self.stream.integer()
            if kind == Kind.BYTE_CODE:
                self._skip_code()
            else:
                self._skip_code_constant(kind)

    def _skip_code_constant(self, kind: int) -> None:
        while kind in _CODE_LINKED:
            if kind == Kind.SHARED:
                self.stream.integer()
                kind = self.stream.integer()
            if kind in (Kind.PAIRS_WITH_ATTRIBUTES, Kind.CALL_WITH_ATTRIBUTES):
                self.item()
            self.item()
            self._skip_code_constant(self.stream.integer())
            kind = self.stream.integer()
        if kind == Kind.SHARED_AGAIN:
            self.stream.integer()
        else:
            self.item()

    def _content(self, kind: int) -> Item:
        """Of the kinds whose attributes come last."""
        stream = self.stream
        if kind in (Kind.LOGICAL, Kind.INTEGER, Kind.REAL, Kind.COMPLEX, Kind.RAW):
            length = self._length()
            code = "u1" if kind == Kind.RAW else "i4" if kind < Kind.REAL else "f8"
            return Item(kind, length, stream.numbers(length * (2 if kind == Kind.COMPLEX else 1), code))
        if kind == Kind.STRING:
            length = self._length()
            return Item(kind, length, stream.texts(length))
        if kind in (Kind.LIST, Kind.EXPRESSION):
            length = self._length()
            return Item(kind, length, parts=tuple([self.item() for _ in range(length)]))
        if kind in (Kind.CHAR, Kind.SPECIAL, Kind.BUILTIN):
            size = stream.integer()
            return Item(kind, name=b"" if size == -1 else stream.text(size))
        if kind == Kind.BYTE_CODE:
            stream.integer()
            self._skip_code()
        elif kind == Kind.POINTER:
            self._remember(_NOTHING)
            self.item()
            self.item()
        elif kind == Kind.WEAK_REFERENCE:
            self._remember(_NOTHING)
        elif kind != Kind.S4:
            raise _broken()
        return Item(kind)

    def _item(self, flags: int) -> Item:
        self.count += 1
        if self.count > _MOST_OBJECTS:
            raise InputError(f"The R file holds over {_MOST_OBJECTS:,} objects or cells of lists. {_ONLY_THE_TABLE}")
        kind = flags & 255
        if kind in _BARE:
            return _NOTHING
        if kind == Kind.REFERENCE:
            return self._reference(flags)
        if kind in _LINKED:
            return self._linked(flags)
        if kind == Kind.SYMBOL:
            return self._remember(Item(kind, name=self.item().name))
        if kind in (Kind.PERSISTENT, Kind.PACKAGE, Kind.NAMESPACE):
            self.stream.integer()
            self.stream.texts(self._length())
            return self._remember(_NOTHING)
        if kind == Kind.ENVIRONMENT:
            self.stream.integer()
            self._remember(_NOTHING)
            for _ in ("enclosure", "frame", "hash table", "attributes"):
                self.item()
            return _NOTHING
        if kind == Kind.ALTREP:
            about = self.item()
            item = _expanded(about.parts[0].name if about.parts else b"", self.item())
        else:
            item = self._content(kind)
        if kind == Kind.ALTREP or flags & _HAS_ATTRIBUTES:
            item.attributes = self.item().tagged
        return item

    def item(self) -> Item:
        return self._item(self.stream.integer())


def unserialize(content: bytes) -> tuple[Item, str]:
    """The object, and the encoding of the R that wrote it, if the file states one."""
    start = START.match(content)
    assert start
    at = start.end()
    stream = _Ascii(content, at) if start[3] else _Binary(content, at, ">" if start[1] else "<")
    version = stream.integer()
    stream.numbers(2, "i4")  # The versions of R that wrote it, and that can read it.
    encoding = stream.text(stream.integer()).decode(errors="replace") if version == 3 else ""
    try:
        return _Parser(stream).item(), encoding
    except RecursionError:
        raise InputError(f"The R file holds objects that are nested too deeply. {_ONLY_THE_TABLE}") from None
