"""The generated errors, made to print their message and to cross between processes."""

from typing import Any

from . import _ffi

Error: Any = _ffi.ParrotletError


def _rebuild(kind: str, fields: dict[str, object]) -> object:
    return getattr(Error, kind)(**fields)


def _reduce(error: Exception) -> tuple[object, ...]:
    return _rebuild, (
        type(error).__name__,
        {name: value for name, value in vars(error).items() if name[0] != "_"},
    )


Error.__str__ = lambda error: getattr(error, "summary", "")
Error.__reduce__ = _reduce
Error.__module__, Error.__qualname__ = "parrotlet", "Error"
for _kind in Error.__subclasses__():
    _kind.__module__, _kind.__qualname__ = "parrotlet", f"Error.{_kind.__name__}"
