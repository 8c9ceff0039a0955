"""Quicker calls into the library. These replace private parts of the generated code, which goes through
several layers of Python for each field, and calls into the library for each one that it writes.

Without them a durable write of one character takes a third longer, and a read a sixth to a quarter. They
depend on the exact version of UniFFI, which is pinned."""

import ctypes
import struct
from collections.abc import Callable
from typing import Any

from ._ffi import parrotlet_ffi

_generated: Any = parrotlet_ffi
_Status = _generated._UniffiRustCallStatus
_ALLOCATE = _generated._UniffiLib.ffi_parrotlet_ffi_rustbuffer_alloc
_FREE = _generated._UniffiLib.ffi_parrotlet_ffi_rustbuffer_free
_NUMBERS = {"i8": "b", "u8": "B", "i16": "h", "u16": "H", "i32": "i", "u32": "I", "i64": "q", "u64": "Q"}
_NUMBERS |= {"float": "f", "double": "d"}
_LENGTH = struct.Struct(">i")


def _call_with_error(errors: object, function: Any, *args: object) -> Any:
    status = _Status()
    result = function(*args, ctypes.byref(status))
    if status.code:
        _generated._uniffi_check_call_status(errors, status)
    return result


class _Builder(bytearray):
    """Gathers the bytes here, and hands them over once."""

    write, discard = bytearray.extend, bytearray.clear

    def finalize(self) -> object:
        buffer = _call_with_error(None, _ALLOCATE, len(self))
        ctypes.memmove(buffer.data, bytes(self), len(self))
        return buffer


class _Stream:
    def __init__(self, data: bytes) -> None:
        self.data, self.offset = data, 0

    def read(self, size: int) -> bytes:
        self.offset += size
        return self.data[self.offset - size : self.offset]


def _number(layout: struct.Struct) -> tuple[Callable[[_Builder, float], None], Callable[[_Stream], Any]]:
    pack, unpack, size = layout.pack, layout.unpack_from, layout.size

    def write(builder: _Builder, value: float) -> None:
        builder += pack(value)

    def read(stream: _Stream) -> Any:
        stream.offset += size
        return unpack(stream.data, stream.offset - size)[0]

    return write, read


def _write_string(value: str, builder: _Builder) -> None:
    encoded = value.encode()
    builder += _LENGTH.pack(len(encoded)) + encoded


def _read_string(stream: _Stream) -> str:
    start = stream.offset + _LENGTH.size
    stream.offset = start + _LENGTH.unpack_from(stream.data, stream.offset)[0]
    return stream.data[start : stream.offset].decode()


def _lower(converter: Any, value: object) -> object:
    builder = _Builder()
    converter.write(value, builder)
    return builder.finalize()


def _lift(converter: Any, buffer: Any) -> object:
    try:
        data = buffer.data[: buffer.len]
    finally:
        _call_with_error(None, _FREE, buffer)
    return converter.read(_Stream(data))


replaced: dict[str, object] = {}
"""What the generated code had under each name that was replaced, or `None` if it had no such name."""


def _replace(holder: Any, name: str, new: object) -> None:
    replaced[f"{holder.__name__.rpartition('.')[2]}.{name}"] = vars(holder).get(name)
    setattr(holder, name, new)


def install() -> None:
    for name, code in _NUMBERS.items():
        write, read = _number(struct.Struct(f">{code}"))
        setattr(_Builder, f"write_{name}", write)
        setattr(_Stream, f"read_{name}", read)
    _replace(_generated, "_uniffi_rust_call_with_error", _call_with_error)
    _replace(_generated, "_UniffiRustBufferBuilder", _Builder)
    _replace(_generated._UniffiFfiConverterString, "write", staticmethod(_write_string))
    _replace(_generated._UniffiFfiConverterString, "read", staticmethod(_read_string))
    _replace(_generated._UniffiConverterRustBuffer, "lower", classmethod(_lower))
    _replace(_generated._UniffiConverterRustBuffer, "lift", classmethod(_lift))
