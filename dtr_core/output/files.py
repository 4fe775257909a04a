"""Read a user's file within the size limit, and write one whole or not at all."""

import os
import secrets
from pathlib import Path
from typing import IO, Any

from dtr_core import limits
from dtr_core.errors import InputError, quoted

FileSource = str | os.PathLike[str] | IO[Any]


def read_bytes(source: FileSource) -> bytes:
    most = limits.FILE_BYTES.most
    if isinstance(source, str | os.PathLike):
        try:
            limits.FILE_BYTES.check(Path(source).stat().st_size, "The file")
            with Path(source).open("rb") as file:
                content = file.read(most + 1)
        except OSError as error:
            raise InputError(f"Cannot open {quoted(source)}: {error.strerror}. Check the path.") from None
    else:
        content = source.read(most + 1)
    limits.FILE_BYTES.check(len(content), "The file")
    return content.encode(errors="replace") if isinstance(content, str) else content


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path)
    partial = target.parent / f".{target.name}.{secrets.token_hex(4)}.partial"
    try:
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {quoted(path)}: {error.strerror}. Choose another place.") from None
