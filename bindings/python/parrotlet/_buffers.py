"""Quicker packing of arguments and results. The generated code calls into the library for each field that it writes."""

import ctypes
import struct
from typing import Any

from ._ffi import parrotlet_ffi

_generated: Any = parrotlet_ffi


class _Builder(parrotlet_ffi._UniffiRustBufferBuilder):
    """Gathers the bytes here, and hands them over once."""

    def __init__(self) -> None:
        self._bytes = bytearray()

    def _pack_into(self, size: int, format: str, value: object) -> None:
        self._bytes += struct.pack(format, value)

    def write(self, value: bytes) -> None:
        self._bytes += value

    def discard(self) -> None:
        self._bytes.clear()

    def finalize(self) -> object:
        buffer = _generated._UniffiRustBuffer.alloc(len(self._bytes))
        ctypes.memmove(buffer.data, bytes(self._bytes), buffer.len)
        return buffer


def _lower(converter: Any, value: object) -> object:
    builder = _Builder()
    converter.write(value, builder)
    return builder.finalize()


def _lift(converter: Any, buffer: Any) -> object:
    try:
        data = buffer.data[: buffer.len]
    finally:
        buffer.free()
    return converter.read(_generated._UniffiRustBufferStream(data, len(data)))


def install() -> None:
    _generated._UniffiRustBufferBuilder = _Builder
    _generated._UniffiConverterRustBuffer.lower = classmethod(_lower)
    _generated._UniffiConverterRustBuffer.lift = classmethod(_lift)
