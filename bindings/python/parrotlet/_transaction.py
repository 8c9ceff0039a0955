"""Building a transaction."""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from typing import TYPE_CHECKING, Any, Literal

from . import _ffi
from ._calls import Pending, block, until_ended, wait, wait_async
from ._errors import Error
from ._native import Path, lower_value, segments
from ._typed import records_in

if TYPE_CHECKING:
    from typing_extensions import Self

_operations: Any = _ffi.RawOperation


class Transaction:
    """Edits to one document that apply together, at the end of its `with` or `async with` block.

    If the block raises, nothing applies. Missing parents are created. Text positions count as `str` does.
    """

    receipt: _ffi.Receipt
    """The result, once the block has ended."""

    def __init__(self, commit: Callable[[list[Any]], Pending[_ffi.Receipt]], blocking: bool) -> None:
        self._commit, self._blocking, self._nodes = commit, blocking, 0
        self._operations: list[Any] | None = None

    def _add(self, kind: Any, path: Path, **fields: object) -> None:
        if self._operations is None:
            raise RuntimeError("a transaction is edited inside its `with` block")
        self._operations.append(kind(path=segments(path), **fields))

    def set(self, path: Path, value: object) -> None:
        """Makes the path hold `value`. Dicts, lists and dataclasses become containers that merge.

        A dataclass keeps the stored fields that it does not have.
        """
        lowered = lower_value(value)
        if records := [_ffi.RawRecord(path=place, omitted=[]) for place in records_in(value)]:
            self._add(_operations.ASSIGN_TYPED, path, value=lowered, records=records)
        else:
            self._add(_operations.ASSIGN, path, value=lowered)

    def delete(self, path: Path) -> None:
        """Removes a map's key or a list's item."""
        self._add(_operations.DELETE, path)

    def insert(self, path: Path, index: int, value: object) -> None:
        """Adds an item to a list, in front of the one at `index`."""
        self._add(_operations.INSERT, path, index=index, value=lower_value(value))

    def append(self, path: Path, value: object) -> None:
        """Adds an item at the end of a list."""
        self._add(_operations.APPEND, path, value=lower_value(value))

    def move(self, path: Path, source: int, target: int) -> None:
        """Moves a list's item so that it ends at `target`."""
        self._add(_operations.MOVE, path, source=source, target=target)

    def splice(self, path: Path, position: int, delete: int, text: str) -> None:
        """Types in a text: deletes `delete` characters at the position, and inserts `text` there."""
        self._add(_operations.SPLICE, path, position=position, delete=delete, text=text)

    def set_text(self, path: Path, text: str) -> None:
        """Saves a whole text. It merges with what others save meanwhile, by lines and then by words."""
        self._add(_operations.SET_TEXT, path, text=text)

    def mark(
        self,
        path: Path,
        start: int,
        end: int,
        key: str,
        value: object = True,
        expand: Literal["before", "after", "both", "neither"] | None = None,
    ) -> None:
        """Formats a range of a text. `expand` says at which ends newly typed text takes the mark."""
        ends = None if expand is None else _ffi.Expand[expand.upper()]
        self._add(
            _operations.MARK, path, start=start, end=end, key=key, value=lower_value(value), expand=ends
        )

    def unmark(self, path: Path, start: int, end: int, key: str) -> None:
        """Takes the mark `key` off a range of a text."""
        self._add(_operations.UNMARK, path, start=start, end=end, key=key)

    def increment(self, path: Path, by: float = 1) -> None:
        """Adds to a counter. Increments that are made apart all count."""
        self._add(_operations.INCREMENT, path, amount=by)

    def create_node(
        self,
        path: Path,
        parent: str | None = None,
        index: int | None = None,
        data: Mapping[str, object] | None = None,
    ) -> str:
        """Returns the node's name within this transaction. Its lasting id is in `receipt.nodes`."""
        self._add(_operations.CREATE_NODE, path, parent=parent, index=index, data=lower_value(data))
        self._nodes += 1
        return f"new:{self._nodes - 1}"

    def move_node(self, path: Path, node: str, parent: str | None = None, index: int | None = None) -> None:
        """Moves a tree's node under `parent`, or with none to the top."""
        self._add(_operations.MOVE_NODE, path, node=node, parent=parent, index=index)

    def delete_node(self, path: Path, node: str) -> None:
        """Removes a tree's node, with all below it."""
        self.delete([*segments(path), node])

    def _begin(self) -> Self:
        self._operations, self._nodes = [], 0
        return self

    def _end(self) -> list[Any]:
        operations, self._operations = self._operations, None
        return operations or []

    def __enter__(self) -> Self:
        if not self._blocking:
            raise TypeError("under asyncio, write `async with doc.edit() as tx`")
        return self._begin()

    def __exit__(self, failure: object, *_: object) -> None:
        operations = self._end()
        if failure is None:
            self.receipt = wait(self._commit(operations))

    async def __aenter__(self) -> Self:
        return self._begin()

    async def __aexit__(self, failure: object, *_: object) -> None:
        operations = self._end()
        if failure is None:
            self.receipt = await wait_async(self._commit(operations))


class Submission(Transaction):
    """A transaction whose `with` block ends without waiting for the disk, under asyncio too.

    `wait()`, or awaiting it, gives its receipt once it is durable, or raises its error.
    """

    _pending: Pending[_ffi.Receipt] | None = None
    _outcome: _ffi.Receipt | Error | None = None

    def __exit__(self, failure: object, *_: object) -> None:
        operations = self._end()
        if failure is None:
            self._pending, self._outcome = self._commit(operations), None

    async def __aexit__(self, failure: object, *_: object) -> None:
        self.__exit__(failure)

    def _submitted(self) -> Pending[_ffi.Receipt]:
        if self._pending is None:
            raise RuntimeError("a transaction is submitted at the end of its `with` block")
        return self._pending

    def done(self) -> bool:
        """Whether it is durable or has failed, so that `wait()` would not block."""
        return self._submitted().block(0)

    def wait(self) -> _ffi.Receipt:
        """Blocks until the transaction is on disk."""
        if self._outcome is None:
            block(self._submitted())
            try:
                self._outcome = self.receipt = self._submitted().take()
            except Error as error:
                self._outcome = error
        if isinstance(self._outcome, Error):
            raise self._outcome
        return self._outcome

    def __await__(self) -> Generator[Any, None, _ffi.Receipt]:
        yield from until_ended(self._submitted()).__await__()
        return self.wait()
