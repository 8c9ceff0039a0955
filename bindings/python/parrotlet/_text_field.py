"""Keeping a text field and a text in a document in step."""

from __future__ import annotations

from . import _ffi
from ._calls import Handle, Mapped, Mode, Pending, operation
from ._streams import Again, Stream


class TextField(Handle[Mode]):
    """Stands between a text field and a text in a document.

    Call `edit`, and take the items of `remote_edits`, on the thread that owns the field. Then the two never differ.
    """

    def __init__(self, raw: _ffi.RawTextField, parent: Handle[Mode]) -> None:
        super().__init__(parent._mode, parent)
        self._raw = raw

    @property
    def state(self) -> _ffi.FieldState:
        """What the field should show."""
        return self._raw.state()

    def edit(self, text: str, caret: int, *, composing: bool = False) -> None:
        """Takes the field's text and caret after either has changed, and submits the difference as typing.

        It does not wait for the disk. While an input method is `composing`, others' edits are held back.
        """
        self._raw.edit(text, caret, composing)

    @operation
    def save(self) -> Pending[None]:
        """Waits until all that was typed is on disk, and submits again what could not be written."""
        return self._raw.save()

    def remote_edits(self) -> Stream[_ffi.FieldState]:
        """What the field should show after each edit by another. Show it at once."""
        return Stream(lambda: Mapped(self._raw.ready(), lambda _: self._raw.refresh() or Again.AGAIN), self)
