"""Waiting for an operation, and giving each method a blocking and an asyncio form from one definition."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import threading
import time
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, Protocol, TypeVar, overload

from ._errors import Error

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")
T_co = TypeVar("T_co", covariant=True)


class Blocking:
    """The mode of handles whose methods return their result."""


class Async:
    """The mode of handles whose methods are awaited."""


if TYPE_CHECKING:
    import typing_extensions

    Mode = typing_extensions.TypeVar("Mode", default=Blocking)
else:
    Mode = TypeVar("Mode")


class Pending(Protocol[T_co]):
    def block(self, milliseconds: int) -> bool: ...
    def signal(self) -> int | None: ...
    def take(self) -> T_co: ...


class Mapped(Generic[T, U]):
    """A pending operation whose result is converted."""

    def __init__(self, pending: Pending[T], convert: Callable[[T], U]) -> None:
        self._pending, self._convert = pending, convert

    def block(self, milliseconds: int) -> bool:
        return self._pending.block(milliseconds)

    def signal(self) -> int | None:
        return self._pending.signal()

    def take(self) -> U:
        return self._convert(self._pending.take())


def cancel(pending: Pending[object]) -> None:
    with contextlib.suppress(Error):
        pending.take()


def block(pending: Pending[object], timeout: float | None = None) -> bool:
    """Returns whether it has ended. Only the main thread gets signals, and only between two waits."""
    step = 0.05 if threading.current_thread() is threading.main_thread() else 3600
    deadline = float("inf") if timeout is None else time.monotonic() + timeout
    while not pending.block(max(0, round(1000 * min(step, deadline - time.monotonic())))):
        if time.monotonic() >= deadline:
            return False
    return True


async def until_ended(pending: Pending[object]) -> None:
    loop, rung = asyncio.get_running_loop(), asyncio.Event()
    while (descriptor := pending.signal()) is not None:
        rung.clear()
        loop.add_reader(descriptor, rung.set)
        try:
            await rung.wait()
        finally:
            loop.remove_reader(descriptor)


def wait(pending: Pending[T]) -> T:
    try:
        block(pending)
    except BaseException:
        cancel(pending)
        raise
    return pending.take()


async def wait_async(pending: Pending[T]) -> T:
    try:
        await until_ended(pending)
    except BaseException:
        cancel(pending)
        raise
    return pending.take()


class Handle(Generic[Mode]):
    """A node, or something in one. It keeps the node open for as long as it exists."""

    def __init__(self, mode: type[Mode], parent: object) -> None:
        self._mode, self._parent = mode, parent


class Method(Generic[P, T]):
    """What a type checker sees of a method that `operation` has made."""

    @overload
    def __get__(self, handle: Handle[Blocking], owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, handle: Handle[Async], owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    def __get__(self, handle: Any, owner: type) -> Any:
        raise NotImplementedError


def operation(start: Callable[Concatenate[Any, P], Pending[T]]) -> Method[P, T]:
    """In either mode the operation starts at the call, so operations keep the order of their calls."""

    @functools.wraps(start)
    def method(handle: Handle[Any], /, *args: P.args, **kwargs: P.kwargs) -> object:
        pending = start(handle, *args, **kwargs)
        return wait_async(pending) if handle._mode is Async else wait(pending)

    return method  # type: ignore[return-value]
