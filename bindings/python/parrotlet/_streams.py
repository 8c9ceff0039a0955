"""Subscriptions, which can be iterated in either form."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic

from . import _ffi
from ._calls import Mapped, Pending, T, block, cancel, until_ended
from ._errors import Error

if TYPE_CHECKING:
    from typing_extensions import Self


class Stream(Generic[T]):
    """Items as they come, by `for`, `async for` or a callback, for one consumer at a time.

    It ends when it is closed or dropped, or when its node closes. A wait that times out, or is
    interrupted or cancelled, loses nothing.
    """

    def __init__(
        self, ask: Callable[[], Pending[T | None]], parent: object, asked: Pending[T | None] | None = None
    ) -> None:
        """`ask` starts the wait for an item, and may end with `None` to be asked again."""
        self._ask: Callable[[], Pending[T | None]] | None = ask
        self._asked, self._parent = asked, parent

    def _pending(self) -> Pending[T | None] | None:
        ask, asked = self._ask, self._asked
        if ask is not None and asked is None:
            asked = self._asked = ask()
        # Another thread may have closed it meanwhile.
        return None if self._ask is None else asked

    def _take(self, pending: Pending[T | None]) -> T | None:
        self._asked = None
        try:
            return pending.take()
        except (Error.Closed, Error.Cancelled):
            self.close()
            return None

    def get(self, timeout: float | None = None) -> T | None:
        """The next item. `None` if the stream has ended, or after `timeout` seconds."""
        while (pending := self._pending()) and block(pending, timeout):
            if (item := self._take(pending)) is not None:
                return item
        return None

    def subscribe(self, callback: Callable[[T], object]) -> Self:
        """Calls `callback` with each item on a thread of its own, until the stream ends. It may call back in."""

        def deliver() -> None:
            for item in self:
                try:
                    callback(item)
                except Error.Closed:
                    return
                except Exception:
                    logging.getLogger("parrotlet").exception("a subscriber failed")

        threading.Thread(target=deliver, name="parrotlet subscriber", daemon=True).start()
        return self

    def close(self) -> None:
        """Ends the subscription, and any wait on it. Any thread may call this."""
        self._ask = self._parent = None
        asked, self._asked = self._asked, None
        if asked is not None:
            cancel(asked)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        if (item := self.get()) is None:
            raise StopIteration
        return item

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        while pending := self._pending():
            await until_ended(pending)
            if (item := self._take(pending)) is not None:
                return item
        raise StopAsyncIteration


def events(started: Pending[_ffi.RawWatch], parent: object, blocking: bool) -> Stream[_ffi.Event]:
    """Under asyncio the watch is not waited for, but it is in place before this node's later writes."""
    watches: list[_ffi.RawWatch] = []

    def ask() -> Pending[_ffi.Event | None]:
        return Mapped(watches[0].ready(), lambda _: watches[0].poll())

    stream = Stream(ask, parent, Mapped(started, watches.append))
    if blocking and (first := stream._pending()):
        block(first)
        stream._take(first)
    return stream


def forward_logs(logger: logging.Logger | None = None) -> Stream[_ffi.LogRecord]:
    """Sends Parrotlet's logs to `logger`, by default the one called `parrotlet`, until the result is closed."""
    target = logger or logging.getLogger("parrotlet")
    levels = {level: getattr(logging, level.name) for level in _ffi.LogLevel}
    records: Stream[_ffi.LogRecord] = Stream(_ffi.RawLog(_ffi.LogLevel.DEBUG).next, None)
    return records.subscribe(lambda record: target.log(levels[record.level], "%s", record.text))
