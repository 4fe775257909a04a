"""Checked records, for the files that people write by hand or keep: studies, aids and their texts."""

import json
import re
import tomllib
from typing import Any, Literal, Self, get_args, get_origin

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError

from dtr_core.errors import InputError, listing, quoted, suggestion
from dtr_core.output.files import FileSource, read_bytes

_PLACE = re.compile(r"\(at line (\d+), column (\d+)\)")
# By how the line goes on from the fault.
_SLIPS = {
    r"[“”„‘’«»]": 'Replace its curly quotation marks with straight ones (")',
    r"([+-]?)\.(\d+)": r"A number needs a digit before the point: write \g<1>0.\2",
    r"([+-]?)(?:Inf|INF|[Ii]nfinity)\b": r"Write \1inf, in lower case",
    r"(?:TRUE|True|T)\b": "Write true, in lower case",
    r"(?:FALSE|False|F)\b": "Write false, in lower case",
    r"(?:NA|NULL|None)\b": "There is no empty value: leave the key out, or put quotation marks round a label",
    r"(?:c|list)?\(": 'Write a list in square brackets, as in ["a", "b"]',
    r" ?/ ?\d|%": "Write a fraction or a percentage as a decimal, such as 0.5",
    r"<-|:": "Write = between a key and its value",
    r"\.(?!\d)": "A number needs a digit after the point, or no point",
    r",\d": "Write a number with a decimal point, and a list in square brackets",
    r",": 'Write a list in square brackets, as in ["a", "b"]',
    r"\xa0": "Replace its non-breaking space with an ordinary one",
    r"[−–](?=\d)": "Write a minus sign as a plain hyphen (-)",
}
# By what the parser says.
_CAUSES = {
    "overwrite|twice|[Dd]uplicate": "A key or a table is given twice. Keep one, and start each stage with [[stage]]",
    "Unescaped|hex value": "Put text that has a backslash between single quotation marks",
    "Unterminated|Illegal character": "A quotation mark is not closed",
    "Unclosed": "A bracket is not closed, or a comma or a pair of quotation marks is missing",
    "Expected '='|initial character": "Write each key as key = value, in quotation marks if it has spaces or signs",
    "Invalid value": "Text values need quotation marks",
}


def slip(text: str, message: str) -> str:
    """Where the fault is, and how to mend it, from the message of tomllib.

    >>> slip("p = .5", "Invalid value (at line 1, column 5)")
    'in line 1. A number needs a digit before the point: write 0.5.'
    """
    lines = text.split("\n")
    place = _PLACE.search(message)
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1]
    rest = line[int(place[2]) - 1 :] if place else ""
    found = [match.expand(advice) for pattern, advice in _SLIPS.items() if (match := re.match(pattern, rest))]
    if re.search("[“”]", line):
        found.append(next(iter(_SLIPS.values())))
    found += [advice for pattern, advice in _CAUSES.items() if re.search(pattern, message)]
    found.append("Write each key as key = value on a line of its own, with text in quotation marks")
    return f"{f'in line {number}' if place else 'at its end'}. {found[0]}."


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


_LIST = 'a list in square brackets, such as ["a", "b"]'
# What a value should have been, in TOML's terms, by the start of the type of pydantic's error.
_WANTED = {
    "tuple_type": _LIST,
    "list_type": _LIST,
    "dict_type": "a table of keys and values, such as {{ A = 1, B = 2 }}",
    "model_": "a table, with its keys under its name in square brackets",
    "string_type": "text in quotation marks",
    "string_too_long": "text of at most {max_length:,} characters",
    "string_too_short": "text that is not empty",
    "string_pattern": "text in the form that the documentation gives",
    "bool_": "true or false",
    "int_": "a whole number",
    "float_": "a number",
    "finite_number": "a finite number",
    "date": "a date, such as 2024-03-31",
    "greater_than_equal": "at least {ge:g}",
    "greater_than": "above {gt:g}",
    "less_than_equal": "at most {le:g}",
    "less_than": "below {lt:g}",
    "too_long": "a list of at most {max_length}",
    "too_short": "a list of at least {min_length}",
    "literal_error": "{expected}",
    "missing": "a longer list, such as [0, 27] for two ends",
    "": "another kind of value",
}


def _record_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_record_in, get_args(annotation))), None)


def _table_of(model: type[BaseModel], location: tuple[int | str, ...]) -> type[BaseModel]:
    """The record that holds `location`."""
    for key in location[:-1]:
        if key in model.model_fields:
            model = _record_in(model.model_fields[str(key)].annotation) or model
    return model


def _choices(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, ...]:
    field = _table_of(model, location).model_fields.get(str(location[-1]))
    return get_args(field.annotation) if field and get_origin(field.annotation) is Literal else ()


def _place_of(model: type[BaseModel], key: str) -> str:
    """Where a key belongs, if it is known at the top or in one of the top's tables."""
    if key in model.model_fields:
        return "Move it to the top of the file, above the first table."
    tables = {name: _record_in(field.annotation) for name, field in model.model_fields.items()}
    homes = [name for name, table in tables.items() if table and key in table.model_fields]
    return f"Move it under {quoted(homes[0])}." if homes else ""


def _followed(content: Any, location: tuple[int | str, ...]) -> tuple[tuple[int | str, ...], Any]:
    """The part of a location that is in the content, and the value there. The rest names the types of a union."""
    for depth, key in enumerate(location):
        is_key = isinstance(content, dict) and key in content
        is_place = isinstance(content, list | tuple) and isinstance(key, int) and key < len(content)
        if not is_key and not is_place:
            return location[:depth], content
        content = content[key]
    return location, content


def _words(location: tuple[int | str, ...]) -> str:
    return " ".join(str(part + 1) if isinstance(part, int) else part for part in location)


def _with_value(content: Any, location: tuple[int | str, ...], value: Any) -> Any:
    if not location:
        return value
    copy: Any = dict(content) if isinstance(content, dict) else list(content)
    copy[location[0]] = _with_value(content[location[0]], location[1:], value)
    return copy


def _undotted(table: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = _undotted(value) if isinstance(value, dict) else {}
        flat |= {f"{key}.{rest}": own for rest, own in inner.items()} or {key: value}
    return flat


def _faults(model: Any, content: Any) -> list[Any]:
    try:
        model.model_validate(content)
    except ValidationError as error:
        return error.errors()
    return []


def _dotted_key(model: Any, content: Any, location: tuple[int | str, ...]) -> str | None:
    """TOML reads bdi.6w = 12 as a table inside a table. That is the slip if the fault goes when the key is joined."""
    for depth in range(len(location), 0, -1):
        place = location[:depth]
        table = _followed(content, place)[1]
        if not isinstance(table, dict) or not (dotted := [key for key in _undotted(table) if key not in table]):
            continue
        left = _faults(model, _with_value(content, place, _undotted(table)))
        if not any(fault["loc"][:depth] == place for fault in left):
            return dotted[0]
    return None


def _wanted(fault: Any, value: Any) -> str:
    if fault["type"] in ("tuple_type", "list_type") and isinstance(value, str | int | float):
        items: list[Any] = [part.strip() for part in value.split(",")] if isinstance(value, str) else [value]
        if ends := re.fullmatch(r"(-?\d{1,9}) ?(?:-|–|:|to|,) ?(\d{1,9})", str(value)):
            items = [int(ends[1]), int(ends[2])]
        return f"a list in square brackets, such as {json.dumps(items, ensure_ascii=False)[:200]}"
    if fault["type"] == "tuple_type" and isinstance(value, dict):
        return f"a list. For a list of tables, double the brackets, as in [[{fault['loc'][-1]}]]"
    words = next(own for start, own in _WANTED.items() if fault["type"].startswith(start))
    return words.format(**fault.get("ctx", {})).replace("'", '"')


def _reason(model: Any, content: Any, faults: list[Any], location: tuple[int | str, ...]) -> str:
    if key := _dotted_key(model, content, location):
        return f"a key with a point in it needs quotation marks, as in {quoted(key)}"
    value = _followed(content, location)[1]
    here = [fault for fault in faults if _followed(content, fault["loc"])[0] == location]
    if own := [fault for fault in here if fault["type"] == "value_error"]:
        return str(own[0]["ctx"]["error"])
    wanted = list(dict.fromkeys(_wanted(fault, value) for fault in here))
    if "a number" in wanted and "a whole number" in wanted:
        wanted.remove("a whole number")
    return "it should be " + ", or ".join(wanted)


def checked(model: Any, content: Any, subject: str) -> Any:
    """Validate `content` as `model`, and word the first fault for a person."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt key is also reported as a missing one; the misspelling is the cause.
    fault = min(faults, key=lambda found: found["type"] != "extra_forbidden")
    *above, key = fault["loc"] or ("",)
    inside = f" in {_words(tuple(above))}" if above else ""
    if fault["type"] == "extra_forbidden":
        hint = _place_of(model, str(key)) or suggestion(str(key), _table_of(model, fault["loc"]).model_fields)
        raise InputError(f"{subject} has an unknown key {quoted(key)}{inside}. {hint}")
    if fault["type"] == "missing" and isinstance(key, str):
        choices = listing(map(quoted, _choices(model, fault["loc"])), last="or")
        raise InputError(f"{subject} lacks {quoted(key)}{inside}. Add it{f', as {choices}' if choices else ''}.")
    location = _followed(content, fault["loc"])[0]
    reason = _reason(model, content, faults, location).rstrip(".")
    raise InputError(f"{subject} has a wrong value{' at ' + quoted(_words(location)) if location else ''}: {reason}.")


def read_toml(source: FileSource, subject: str) -> dict[str, Any]:
    """TOML as editors save it, with or without a byte-order mark."""
    raw = read_bytes(source)
    for encoding in ["utf-16"] if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        try:
            return tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{subject} is not valid TOML {slip(text, str(error))}") from None
    raise InputError(f"{subject} is not text. Save it as UTF-8.")


def toml_line(key: str, value: Any) -> str:
    """With a list or a table kept on the line.

    >>> toml_line("visits", {"week 4": 4, "end": [1.5, "x"]})
    'visits = { "week 4" = 4, end = [1.5, "x"] }'
    """
    return tomli_w.dumps({key: 0}).removesuffix("0\n") + _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_line(*item) for item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"k": value}).removeprefix("k = ").removesuffix("\n")


def toml_text(content: dict[str, Any]) -> str:
    """For a person to edit: a line for each key that has a value, with a heading for each table."""
    tables = [("", {key: own for key, own in content.items() if not _is_table(own)})]
    for key, own in content.items():
        if _is_table(own):
            tables += [(f"\n[{key}]\n", own)] if isinstance(own, dict) else [(f"\n[[{key}]]\n", one) for one in own]
    return "".join(
        heading + "".join(f"{toml_line(key, own)}\n" for key, own in keys.items() if own not in (None, (), []))
        for heading, keys in tables
    )


def _is_table(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list | tuple) and value else value, dict)


def keys_before(content: Any, keys: Any) -> Any:
    """Those that would undo `with_keys`."""
    if not isinstance(keys, dict) or content is None:
        return content
    known = dict(enumerate(content, 1)) if isinstance(content, list | tuple) else content
    return {key: keys_before(known.get(key), own) for key, own in keys.items()}


def with_keys(content: Any, keys: Any) -> Any:
    """A record's `content` with some nested `keys` set. A list's items go by their number from 1, and None removes.

    >>> with_keys({"id": "x", "stage": [{}, {"time": 1}]}, {"id": None, "stage": {2: {"time": 3}}})
    {'stage': [{}, {'time': 3}]}
    """
    if content and isinstance(keys, list) and keys and isinstance(keys[0], dict):
        keys = dict(enumerate(keys, 1))
    if not isinstance(keys, dict):
        return keys
    if isinstance(content, list | tuple):
        return [with_keys(own, keys.get(number, {})) for number, own in enumerate(content, 1)]
    known = content if isinstance(content, dict) else {}
    changed = known | {key: with_keys(known.get(key), own) for key, own in keys.items()}
    return {key: own for key, own in changed.items() if own is not None}


class TomlRecord(Record):
    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(exclude_defaults=True))

    def changed(self, keys: dict[Any, Any]) -> Self:
        return checked(type(self), with_keys(self.model_dump(exclude_defaults=True), keys), "The study")
