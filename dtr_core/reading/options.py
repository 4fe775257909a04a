"""What the user can say of how to read a file."""

from typing import Annotated, Literal

from pydantic import Field

from dtr_core.records import Record


class FileOptions(Record):
    """How to read the data file. Whatever is left unset is detected."""

    sheet: str | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r'^[^\r\n"]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
