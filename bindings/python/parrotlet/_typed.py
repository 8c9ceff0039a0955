"""Between dataclasses and the values of documents. What does not fit is reported with its path."""

from __future__ import annotations

import collections.abc
import contextlib
import dataclasses
import enum
import functools
import types
import typing
import uuid
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timezone
from typing import Any, TypeAlias, TypeVar

# The generated module imports this one, so its names are looked up only when called.
import parrotlet._ffi

T = TypeVar("T")
Place: TypeAlias = tuple[str | int, ...]

_KINDS = {type(None): "null", bool: "a boolean", int: "a whole number", float: "a number", str: "a string"}
_KINDS |= {bytes: "bytes", list: "a list", dict: "a map"}
_LISTS = (list, set, frozenset, tuple, collections.abc.Sequence, collections.abc.Set)
_MAPS = (dict, collections.abc.Mapping, collections.abc.MutableMapping)


def _is_record(value: object) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def simpler(value: Any) -> object:
    """What stands in a document for a value that is none of JSON's kinds."""
    if _is_record(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, datetime):
        return value.astimezone(timezone.utc).replace(tzinfo=None).isoformat(timespec="microseconds") + "Z"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    raise TypeError(f"a document cannot hold a {type(value).__name__}")


def records_in(value: Any, place: Place = ()) -> Iterator[Place]:
    """The places of the dataclasses in a value that has no cycle."""
    if value is None or isinstance(value, str | int | float | bytes):
        return
    if _is_record(value):
        yield place
        value = simpler(value)
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from records_in(item, (*place, key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from records_in(item, (*place, index))


def _misfit(place: Place, expected: str, found: str) -> Exception:
    errors: Any = parrotlet._ffi.ParrotletError
    path = "/".join(map(str, place))
    summary = f'"{path}" is {found}, where {expected} is needed'
    return typing.cast(Exception, errors.WrongType(None, path, expected, found, summary))


def _expect(kind: type[T], value: object, place: Place) -> T:
    if type(value) is not kind:
        raise _misfit(place, _KINDS[kind], _KINDS[type(value)])
    return value


@functools.cache
def _fields_of(kind: type) -> list[tuple[dataclasses.Field[Any], Any]]:
    hints = typing.get_type_hints(kind)
    return [(field, hints[field.name]) for field in dataclasses.fields(kind)]


def _is_union(kind: Any) -> bool:
    return typing.get_origin(kind) in (typing.Union, types.UnionType)


def _read_record(value: Any, kind: Any, place: Place, is_row: bool) -> object:
    entries = _expect(dict, value, place)
    arguments: dict[str, object] = {}
    afterwards: dict[str, object] = {}
    for field, hint in _fields_of(kind):
        has_default = not (field.default is field.default_factory is dataclasses.MISSING)
        is_optional = _is_union(hint) and type(None) in typing.get_args(hint)
        # SQL has no other way to say that a field is missing.
        is_null_cell = is_row and entries.get(field.name) is None and not is_optional
        if field.name not in entries or (is_null_cell and has_default):
            if has_default or not field.init:
                continue
            if not is_optional:
                raise _misfit((*place, field.name), "a value", "missing")
        item = read_as(entries.get(field.name), hint, (*place, field.name), is_cell=is_row)
        (arguments if field.init else afterwards)[field.name] = item
    record = kind(**arguments)
    for name, item in afterwards.items():
        object.__setattr__(record, name, item)
    return record


def _read_union(value: Any, kind: Any, place: Place, is_cell: bool) -> object:
    errors: Any = parrotlet._ffi.ParrotletError
    choices = typing.get_args(kind)
    if value is None and type(None) in choices:
        return None
    *first, last = (choice for choice in choices if choice is not type(None))
    for choice in first:
        with contextlib.suppress(errors.WrongType):
            return read_as(value, choice, place, is_cell=is_cell)
    return read_as(value, last, place, is_cell=is_cell)


def _read_list(value: Any, kind: Any, place: Place) -> object:
    origin, hints = typing.get_origin(kind) or kind, typing.get_args(kind) or (Any, ...)
    items = _expect(list, value, place)
    if origin is not tuple or hints[-1] is ...:
        hints = hints[:1] * len(items)
    if len(hints) != len(items):
        raise _misfit(place, f"a list of {len(hints)}", f"a list of {len(items)}")
    read = [read_as(item, hints[index], (*place, index)) for index, item in enumerate(items)]
    return {collections.abc.Sequence: list, collections.abc.Set: set}.get(origin, origin)(read)


def _read_map(value: Any, kind: Any, place: Place) -> object:
    key_hint, hint = typing.get_args(kind) or (str, Any)
    entries = _expect(dict, value, place).items()
    return {read_as(key, key_hint, place): read_as(item, hint, (*place, key)) for key, item in entries}


def _read_moment(text: str) -> datetime:
    """Python 3.10 reads no Z, and only three or six decimals."""
    clock, _, decimals = text.upper().replace("Z", "+00:00").partition(".")
    zone = decimals.lstrip("0123456789")
    fraction = decimals.removesuffix(zone)[:6].ljust(6, "0")
    moment = datetime.fromisoformat(f"{clock}.{fraction}{zone}" if decimals else clock)
    if moment.tzinfo is None:
        raise ValueError(text)
    return moment.astimezone(timezone.utc)


def _read_spelt(value: Any, kind: Any, place: Place) -> object:
    readers = {datetime: _read_moment, date: date.fromisoformat}
    try:
        if issubclass(kind, enum.Enum) or isinstance(value, str):
            return readers.get(kind, kind)(value)
    except (ValueError, OverflowError):
        pass
    raise _misfit(place, f"a {kind.__name__}", f"{value!r:.80}")


def _read_plain(value: Any, kind: Any, place: Place, is_cell: bool) -> object:
    if kind is float and type(value) is int:
        return float(value)
    # A counter reads as a float.
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if kind is bool and is_cell and type(value) is int and value in (0, 1):
        return bool(value)
    # That is how JSON has bytes.
    if kind is bytes and type(value) is list and all(type(item) is int and 0 <= item < 256 for item in value):
        return bytes(value)
    return _expect(kind, value, place)


def read_as(value: Any, kind: Any, place: Place, *, is_cell: bool = False) -> Any:
    """`value`, which was read at `place`, as the type `kind`. In a row's cell, SQLite has booleans as numbers and maps as JSON."""
    origin = typing.get_origin(kind) or kind
    if kind in (Any, object) or isinstance(kind, TypeVar):
        return value
    if isinstance(kind, typing.NewType):
        return read_as(value, kind.__supertype__, place, is_cell=is_cell)
    if _is_union(kind):
        return _read_union(value, kind, place, is_cell)
    if origin is typing.Literal:
        if value not in typing.get_args(kind):
            raise _misfit(place, " or ".join(map(repr, typing.get_args(kind))), f"{value!r:.80}")
        return value
    if is_cell and isinstance(value, str) and (dataclasses.is_dataclass(origin) or origin in _LISTS + _MAPS):
        errors: Any = parrotlet._ffi.ParrotletError
        with contextlib.suppress(errors.Invalid):
            value = parrotlet._ffi.parse_json(value)
    if dataclasses.is_dataclass(origin):
        return _read_record(value, origin, place, is_row=False)
    if origin in _LISTS:
        return _read_list(value, kind, place)
    if origin in _MAPS:
        return _read_map(value, kind, place)
    if kind in _KINDS:
        return _read_plain(value, kind, place, is_cell)
    if isinstance(kind, type) and issubclass(kind, date | enum.Enum | uuid.UUID):
        return _read_spelt(value, kind, place)
    raise TypeError(f"a document cannot hold a {kind!r}, which {'/'.join(map(str, place))!r} is declared as")


def read_rows(rows: list[dict[str, Any]], kind: type | None) -> list[Any]:
    """An error's path is the row's number and the column."""
    if kind is None:
        return rows
    if not dataclasses.is_dataclass(kind):
        raise TypeError(f"a row is read into a dataclass, not into {kind!r}")
    return [_read_record(row, kind, (number,), is_row=True) for number, row in enumerate(rows)]
