"""Between Python's own values and paths and those that cross. The generated code calls these."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

# The generated module imports this one, so its names are looked up only when called.
import parrotlet._ffi

from ._typed import simpler

Path: TypeAlias = str | Sequence[str | int]
"""Keys and list positions, or a string with `/` between them. The first names a root."""

# Beyond any value that a document takes, and within Python's recursion limit. It also stops a cycle.
_LEVELS = 260


def lower_value(value: Any, levels: int = _LEVELS) -> Any:
    kinds: Any = parrotlet._ffi.Value
    if isinstance(value, str):
        return kinds.STRING(value)
    if value is None:
        return kinds.NULL()
    if isinstance(value, bool):
        return kinds.BOOL(value)
    if isinstance(value, int):
        if not -(2**63) <= value < 2**63:
            raise OverflowError("a document's integers are signed and have 64 bits")
        return kinds.INT(value)
    if isinstance(value, float):
        return kinds.DOUBLE(value)
    if isinstance(value, kinds):
        return value
    if isinstance(value, bytes | bytearray | memoryview):
        return kinds.BYTES(bytes(value))
    if levels == 0:
        errors: Any = parrotlet._ffi.ParrotletError
        raise errors.TooDeep(None, "", 128, "the value is nested too deep: the limit is 128 levels")
    if isinstance(value, list | tuple):
        return kinds.ARRAY([lower_value(item, levels - 1) for item in value])
    if not isinstance(value, Mapping):
        # It counts as a level, since it takes one of Python's.
        return lower_value(simpler(value), levels - 1)
    if not all(isinstance(key, str) for key in value):
        raise TypeError("the keys of a document's maps are strings")
    return kinds.OBJECT({key: lower_value(item, levels - 1) for key, item in value.items()})


def lift_value(value: Any) -> Any:
    if value.is_null():
        return None
    if value.is_array():
        return [lift_value(item) for item in value[0]]
    if value.is_object():
        return {key: lift_value(item) for key, item in sorted(value[0].items())}
    return value[0]


def segments(path: Path) -> list[str | int]:
    if isinstance(path, str):
        return [*path.split("/")] if path else []
    return list(path)


def lower_path(path: Path) -> Any:
    kinds: Any = parrotlet._ffi.PathSegment
    lowered = [kinds.KEY(part) if isinstance(part, str) else kinds.INDEX(part) for part in segments(path)]
    return parrotlet._ffi.DocPath(segments=lowered)


def lift_path(path: Any) -> list[str | int]:
    return [segment[0] for segment in path.segments]


def aware(time: datetime | None) -> Any:
    """A time with no zone is local, as elsewhere in Python."""
    return time and time.astimezone()
