"""Editing several documents in one commit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from . import _ffi
from ._calls import Pending, wait, wait_async
from ._transaction import Transaction

if TYPE_CHECKING:
    from typing_extensions import Self


def _refuse(_: list[Any]) -> NoReturn:
    raise RuntimeError("a batch's transaction needs no `with` block of its own")


class Batch:
    """Edits to several documents that apply together, at the end of its `with` or `async with` block.

    If the block raises, nothing applies. Peers may see its parts apart.
    """

    receipts: list[_ffi.Receipt]
    """Once the block has ended, one for each document, in the order in which they were first named."""

    def __init__(
        self, commit: Callable[[list[_ffi.RawEdit]], Pending[list[_ffi.Receipt]]], blocking: bool
    ) -> None:
        self._commit, self._blocking = commit, blocking
        self._transactions: dict[str, Transaction] | None = None

    def edit(self, name: str) -> Transaction:
        """The transaction for the document `name`. It is the same one each time."""
        if self._transactions is None:
            raise RuntimeError("a batch is edited inside its `with` block")
        if name not in self._transactions:
            self._transactions[name] = Transaction(_refuse, self._blocking)._begin()
        return self._transactions[name]

    def _end(self) -> list[_ffi.RawEdit]:
        transactions, self._transactions = self._transactions or {}, None
        return [_ffi.RawEdit(doc=name, operations=each._end()) for name, each in transactions.items()]

    def __enter__(self) -> Self:
        if not self._blocking:
            raise TypeError("under asyncio, write `async with space.batch() as batch`")
        self._transactions = {}
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        edits = self._end()
        if failure is None:
            self.receipts = wait(self._commit(edits))

    async def __aenter__(self) -> Self:
        self._transactions = {}
        return self

    async def __aexit__(self, failure: object, *_: object) -> None:
        edits = self._end()
        if failure is None:
            self.receipts = await wait_async(self._commit(edits))
