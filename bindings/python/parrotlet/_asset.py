"""A handle on one asset."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from . import _ffi
from ._calls import Handle, Mapped, Mode, Pending, operation, wait, wait_async
from ._streams import Stream

if TYPE_CHECKING:
    from typing_extensions import Self


class AssetWriter(Handle[Mode]):
    """New content, piece by piece. It counts at the end of its `with` or `async with` block, unless that raises."""

    info: _ffi.AssetInfo
    """The result, once the block has ended."""

    def __init__(self, raw: _ffi.RawAssetWriter, parent: Handle[Mode]) -> None:
        super().__init__(parent._mode, parent)
        self._raw = raw

    @operation
    def write(self, data: bytes | bytearray | memoryview) -> Pending[int]:
        """Appends bytes to the content."""
        return Mapped(self._raw.write(bytes(data)), lambda _: len(data))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        raw = self.__dict__.pop("_raw")
        if failure is None:
            self.info = wait(raw.finish())

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, failure: object, *_: object) -> None:
        raw = self.__dict__.pop("_raw")
        if failure is None:
            self.info = await wait_async(raw.finish())


class Asset(Handle[Mode]):
    """A named file, stored and sent by its hash. A write ends once it is on disk."""

    def __init__(self, raw: _ffi.RawAsset, parent: Handle[Mode]) -> None:
        super().__init__(parent._mode, parent)
        self._raw = raw

    @property
    def name(self) -> str:
        return self._raw.name()

    @operation
    def info(self) -> Pending[_ffi.AssetInfo]:
        """Its hash and size, and whether its content is here."""
        return self._raw.info()

    @operation
    def add(self, data: bytes | bytearray | memoryview) -> Pending[_ffi.AssetInfo]:
        """Adds the asset, or replaces its content."""
        return self._raw.add(bytes(memoryview(data)))

    @operation
    def add_file(self, file: str | os.PathLike[str]) -> Pending[_ffi.AssetInfo]:
        """Like `add`, with the content of a file."""
        return self._raw.add_file(os.fspath(file))

    def writer(self) -> AssetWriter[Mode]:
        """For content from a stream: `with asset.writer() as out: shutil.copyfileobj(stream, out)`."""
        return AssetWriter(self._raw.writer(), self)

    @operation
    def read(self, offset: int = 0, length: int | None = None) -> Pending[bytes]:
        """The content, or a range of it. It raises `Error.NotHere` until the content has come."""
        return self._raw.read(offset, length)

    @operation
    def save(self, file: str | os.PathLike[str]) -> Pending[None]:
        """Writes the content to a file, which appears whole or not at all."""
        return self._raw.save(os.fspath(file))

    @operation
    def remove(self) -> Pending[None]:
        """Removes it on every device. An asset has no history, so this cannot be undone."""
        return self._raw.remove()

    @operation
    def rename(self, to: str) -> Pending[None]:
        """Gives it the name `to` on every device. This handle keeps the old name."""
        return self._raw.rename(to)

    @operation
    def conflicts(self) -> Pending[list[_ffi.Conflict]]:
        """Like `Space.conflicts`, for this asset."""
        return self._raw.conflicts()

    @operation
    def fetch(self) -> Pending[None]:
        """Waits until the content is here."""
        return self._raw.fetch()

    def fetch_progress(self) -> Stream[_ffi.SyncProgress]:
        """Like `fetch`, with the bytes that have come. The stream ends once all have."""
        known: _ffi.SyncProgress | None = None

        def note(progress: _ffi.SyncProgress) -> _ffi.SyncProgress:
            nonlocal known
            known = progress
            if progress.done == progress.total:
                stream.close()
            return progress

        stream: Stream[_ffi.SyncProgress] = Stream(
            lambda: Mapped(self._raw.fetch_progress(known), note), self
        )
        return stream

    @operation
    def evict(self) -> Pending[None]:
        """With `assets_on_demand`, drops this device's copy of content that another is known to hold."""
        return self._raw.evict()
