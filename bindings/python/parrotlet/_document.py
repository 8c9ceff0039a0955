"""A handle on one document."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import Any

from . import _ffi
from ._calls import Blocking, Handle, Mapped, Mode, Pending, operation
from ._native import Path, aware, lower_value, segments
from ._streams import Stream, events
from ._text_field import TextField
from ._transaction import Submission, Transaction
from ._typed import read_as


class Document(Handle[Mode]):
    """A named Loro document. A write ends once it is on disk."""

    def __init__(self, raw: _ffi.RawDocument, parent: Handle[Mode]) -> None:
        super().__init__(parent._mode, parent)
        self._raw = raw

    def __repr__(self) -> str:
        return f"<parrotlet.Document {self.name!r}>"

    @property
    def name(self) -> str:
        return self._raw.name()

    def at(self, version: str) -> Document[Mode]:
        """A handle that reads this document as it was at `version`, and edits with that as the base."""
        return Document(self._raw.at(version), self)

    def _committer(
        self, base: str | None, tx_id: str | None, label: str | None, group: str | None
    ) -> Callable[[list[Any]], Pending[_ffi.Receipt]]:
        return lambda edits: self._raw.commit(
            _ffi.RawTransaction(operations=edits, base=base, tx_id=tx_id, label=label, group=group)
        )

    def edit(
        self,
        *,
        base: str | None = None,
        tx_id: str | None = None,
        label: str | None = None,
        group: str | None = None,
    ) -> Transaction:
        """`base` is the version in which positions are counted. A `tx_id` makes a retry harmless.

        `label` names it in the history. Edits in a row with the same `group` are undone as one step.
        """
        return Transaction(self._committer(base, tx_id, label, group), self._mode is Blocking)

    def submit(
        self,
        *,
        base: str | None = None,
        tx_id: str | None = None,
        label: str | None = None,
        group: str | None = None,
    ) -> Submission:
        """Like `edit`, without waiting. Transactions apply in the order submitted, and share commits."""
        return Submission(self._committer(base, tx_id, label, group), True)

    @operation
    def set_text(
        self,
        text: str,
        *,
        base: str | None = None,
        tx_id: str | None = None,
        label: str | None = None,
        group: str | None = None,
    ) -> Pending[_ffi.Receipt]:
        """Saves the root text. It merges with what others save meanwhile, by lines and then by words."""
        kinds: Any = _ffi.RawOperation
        return self._committer(base, tx_id, label, group)([kinds.SET_TEXT(path="text", text=text)])

    @operation
    def text(self, path: Path | None = None) -> Pending[str]:
        """The text at `path`. By default the root text, which is empty if there is none."""
        return self._raw.text(path)

    @operation
    def delta(self, path: Path = "text") -> Pending[list[_ffi.TextRun]]:
        """A text with its marks."""
        return self._raw.delta(path)

    @operation
    def value(self, path: Path = "", *, into: Any = Any) -> Pending[Any]:
        """The value at `path`, or the whole document.

        `into` is a dataclass, or a type such as `list[Task]`. What does not fit raises `Error.WrongType`.
        """
        return Mapped(
            self._raw.read(path), lambda reading: read_as(reading.value, into, tuple(segments(path)))
        )

    def watch_value(self, path: Path = "", *, into: Any = Any) -> Stream[Any]:
        """The value now, and again whenever it differs. It is `None` while nothing is there."""
        watch, place = self._raw.watch_value(path), tuple(segments(path))

        def typed(value: Any) -> Any:
            return None if value is None else read_as(value, into, place)

        return Stream(lambda: Mapped(watch.next(), typed), self)

    @operation
    def text_field(self, path: Path = "text") -> Pending[TextField[Any]]:
        """A helper for a field that shows the text at `path`, which need not exist yet."""
        return Mapped(self._raw.text_field(path), lambda raw: TextField(raw, self))

    @operation
    def read(self, path: Path = "") -> Pending[_ffi.Reading]:
        """A value with the version that it is of, to use as an edit's base."""
        return self._raw.read(path)

    @operation
    def version(self) -> Pending[str]:
        """A token for its present state."""
        return self._raw.version()

    @operation
    def cursor(self, path: Path, position: int) -> Pending[str]:
        """A token that stays with the character or item at `position`, on every device."""
        return self._raw.cursor(path, position)

    @operation
    def locate(self, cursor: str) -> Pending[_ffi.Location | None]:
        """`None` if the cursor's text or list is deleted, or the edit that it is on has not arrived."""
        return self._raw.locate(cursor)

    @operation
    def import_loro(
        self,
        blob: bytes,
        *,
        search_text: str | None = None,
        label: str | None = None,
        group: str | None = None,
    ) -> Pending[_ffi.Receipt]:
        """Merges an update or a snapshot from your own `LoroDoc`. They may come in any order, and twice."""
        return self._raw.import_loro(blob, search_text, label, group)

    @operation
    def export_loro(self, since: bytes | None = None) -> Pending[bytes]:
        """A snapshot, or the updates that are newer than the encoded Loro version vector `since`."""
        return self._raw.export_loro(since)

    @operation
    def loro_vector(self) -> Pending[bytes]:
        """Its encoded Loro version vector, which says what operations it has."""
        return self._raw.loro_vector()

    @operation
    def search_text(self) -> Pending[str | None]:
        """The latest search text that was given with an import, on any device."""
        return self._raw.search_text()

    @operation
    def stats(self) -> Pending[_ffi.DocStats]:
        """Whether it exists, how much is stored for it, and when it last changed."""
        return self._raw.stats()

    @operation
    def delete(self) -> Pending[_ffi.Receipt]:
        """Deletes it on every device. Any write, or an edit that this device has not seen, brings it back."""
        return self._raw.delete()

    @operation
    def restore(self) -> Pending[_ffi.Receipt]:
        """Brings back a deleted document, with its history."""
        return self._raw.restore()

    @operation
    def purge(self) -> Pending[_ffi.Receipt]:
        """Erases its content and history on every device, for good."""
        return self._raw.purge()

    @operation
    def rename(self, to: str) -> Pending[_ffi.Receipt]:
        """Gives it the name `to` on every device, with its history. This handle keeps the old name."""
        return self._raw.rename(to)

    @operation
    def conflicts(self) -> Pending[list[_ffi.Conflict]]:
        """Like `Space.conflicts`, for this document."""
        return self._raw.conflicts()

    @operation
    def undo(self, tx_id: str | None = None) -> Pending[_ffi.Receipt]:
        """Takes back this device's last step, or the transaction `tx_id`. What others wrote since stays."""
        return self._raw.undo(tx_id)

    @operation
    def redo(self) -> Pending[_ffi.Receipt]:
        """Takes back the last undo."""
        return self._raw.redo()

    @operation
    def undo_stack(self, limit: int = 1) -> Pending[_ffi.UndoStack]:
        """The next steps that can be undone and redone, with their labels."""
        return self._raw.undo_stack(limit)

    @operation
    def log(
        self,
        *,
        since: datetime | None = None,
        device: str | None = None,
        after: str | None = None,
        limit: int = 100,
    ) -> Pending[list[_ffi.LogEntry]]:
        """Like `Space.log`, for this document."""
        return self._raw.log(aware(since), device, after, limit)

    @operation
    def version_at(self, time: datetime) -> Pending[str]:
        """The version at a time, to give to `at`."""
        return self._raw.version_at(aware(time))

    @operation
    def diff(self, since: str) -> Pending[list[_ffi.Difference]]:
        """What differs from the version `since` to this handle's."""
        return self._raw.diff(since)

    @operation
    def revert(self, version: str) -> Pending[_ffi.Receipt]:
        """Makes the content what it was at `version`, as a new edit."""
        return self._raw.revert(version)

    @operation
    def fork(self, name: str) -> Pending[_ffi.Receipt]:
        """Creates the document `name` with this one's history."""
        return self._raw.fork(name)

    @operation
    def merge(self, name: str) -> Pending[_ffi.Receipt]:
        """Brings in the edits of the fork `name`."""
        return self._raw.merge(name)

    def set_presence(self, key: str, value: object) -> None:
        """Shows a value to the connected members, until it is set to `None` or the node closes. It never waits."""
        self._raw.set_presence(key, lower_value(value))

    @operation
    def presence(self) -> Pending[list[_ffi.Presence]]:
        """What the connected members show now."""
        return self._raw.presences().next()

    def watch_presence(self) -> Stream[list[_ffi.Presence]]:
        """What they show now, and then whenever it has changed."""
        return Stream(self._raw.presences().next, self)

    def watch(
        self, *, present: bool = False, updates: bool = False, backlog: int = 1000
    ) -> Stream[_ffi.Event]:
        """Like `Space.watch`, for this document, which need not exist yet."""
        return events(self._raw.watch(present, updates, backlog), self, self._mode is Blocking)
