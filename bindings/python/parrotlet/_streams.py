"""Subscriptions, which can be iterated in either form."""

from __future__ import annotations

import enum
import logging
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic

from . import _ffi
from ._calls import Mapped, Pending, T, block, cancel, until_ended
from ._errors import Error

if TYPE_CHECKING:
    from typing_extensions import Self


class Again(enum.Enum):
    """Ends a wait that has brought no item."""

    AGAIN = enum.auto()


class Stream(Generic[T]):
    """Items as they come, by `for`, `async for` or a callback, for one consumer at a time.

    It ends when it is closed or dropped, or when its node closes. A wait that times out, or is
    interrupted or cancelled, loses nothing.
    """

    def __init__(
        self, ask: Callable[[], Pending[T | Again]], parent: object, asked: Pending[T | Again] | None = None
    ) -> None:
        """`ask` starts the wait for an item, and may end with `AGAIN` to be asked again."""
        self._ask: Callable[[], Pending[T | Again]] | None = ask
        self._asked, self._parent = asked, parent

    def _pending(self) -> Pending[T | Again] | None:
        ask, asked = self._ask, self._asked
        if ask is not None and asked is None:
            asked = self._asked = ask()
        # Another thread may have closed it meanwhile.
        return None if self._ask is None else asked

    def _take(self, pending: Pending[T | Again]) -> T | Again:
        self._asked = None
        try:
            return pending.take()
        except (Error.Closed, Error.Cancelled):
            self.close()
            return Again.AGAIN

    def get(self, timeout: float | None = None) -> T | None:
        """The next item. `None` if the stream has ended, or after `timeout` seconds."""
        item = self._wait(timeout)
        return None if isinstance(item, Again) else item

    def _wait(self, timeout: float | None) -> T | Again:
        while (pending := self._pending()) and block(pending, timeout):
            if not isinstance(item := self._take(pending), Again):
                return item
        return Again.AGAIN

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
        if isinstance(item := self._wait(None), Again):
            raise StopIteration
        return item

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        while pending := self._pending():
            await until_ended(pending)
            if not isinstance(item := self._take(pending), Again):
                return item
        raise StopAsyncIteration


def events(started: Pending[_ffi.RawWatch], parent: object, blocking: bool) -> Stream[_ffi.Event]:
    """Under asyncio the watch is not waited for, but it is in place before this node's later writes."""
    watches: list[_ffi.RawWatch] = []

    def ask() -> Pending[_ffi.Event | Again]:
        return Mapped(watches[0].ready(), lambda _: watches[0].poll() or Again.AGAIN)

    def keep(watch: _ffi.RawWatch) -> Again:
        watches.append(watch)
        return Again.AGAIN

    stream: Stream[_ffi.Event] = Stream(ask, parent, Mapped(started, keep))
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
