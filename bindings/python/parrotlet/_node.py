"""Opening a data folder, and the node that results."""

from __future__ import annotations

import atexit
import contextlib
import os
import socket
import weakref
from collections.abc import Generator, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

from . import _ffi
from ._calls import Async, Blocking, Handle, Mode, Pending, operation, wait, wait_async
from ._errors import Error
from ._space import Space, addresses
from ._streams import Stream

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class Options(TypedDict, total=False):
    """The keywords of `open`. What is not given comes from the folder's `config.toml`, or is the default."""

    mdns: bool
    """Whether to find devices, and be found, on the local network. On by default."""
    listen: str
    """`IP:PORT`. By default all addresses, on UDP port 7727 if that is free."""
    peers: str | Iterable[str]
    """`HOST:PORT` of devices to dial."""
    interfaces: str | Iterable[str]
    """Limits mDNS to these."""
    read_only: bool
    online: bool
    """If false, the network opens only at the first invitation, join or wait for sync."""
    device_name: str
    device_key: bytes
    """32 random bytes that you keep, instead of a key file in the folder."""
    witness_dir: str | os.PathLike[str]
    """A private folder that no backup reaches. There is a default, except on Android."""
    local_socket: bool
    """Whether other processes can attach. They can by default."""
    cache_documents: int
    cache_bytes: int
    cache_idle: float
    """In seconds. 0 keeps idle documents."""
    redial: float
    """The seconds between dials of an absent member: 2 by default, and no fewer."""
    undo_depth: int
    """How many steps of each document can be undone: 1,000 by default."""
    assets_on_demand: bool
    """Fetches an asset's content only when `Asset.fetch` asks for it."""


def _start(folder: str | os.PathLike[str], options: Options) -> Pending[_ffi.RawNode]:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"open() got an unexpected keyword argument {min(unknown)!r}")
    fields: dict[str, Any] = dict.fromkeys(Options.__annotations__) | {
        "online": True,
        "read_only": False,
        **options,
    }
    fields["peers"], fields["interfaces"] = (
        addresses(fields["peers"] or ()),
        addresses(fields["interfaces"] or ()),
    )
    fields["witness_dir"] = fields["witness_dir"] and os.fspath(fields["witness_dir"])
    return _ffi.open_raw_node(_ffi.RawOptions(dir=os.path.expanduser(folder), utf16=False, **fields))


class Node(Handle[Mode]):
    """A device: one data folder, open. It closes with its `with` block, its last handle, or the program."""

    def __init__(self, raw: _ffi.RawNode, mode: type[Mode]) -> None:
        super().__init__(mode, None)
        self._raw = raw
        _open_nodes.add(self)

    def space(self, name: str = "default") -> Space[Mode]:
        """A handle on a space, which comes into being at its first write or invitation."""
        return Space(self._raw.space(name), self)

    @operation
    def spaces(self) -> Pending[list[str]]:
        """The names of the spaces that this device has."""
        return self._raw.spaces()

    @operation
    def joining(self) -> Pending[list[str]]:
        """The spaces that this device has asked to join through a relay, and is no member of yet."""
        return self._raw.joining()

    @operation
    def device(self) -> Pending[_ffi.Device]:
        """This device's id and name."""
        return self._raw.device()

    @operation
    def rename(self, name: str) -> Pending[None]:
        """Names this device, in all its spaces and in those that it joins later."""
        return self._raw.rename(name)

    @operation
    def status(self) -> Pending[_ffi.Status]:
        """This device, its spaces, and how it stands with each peer."""
        return self._raw.status()

    @operation
    def doctor(self, *, peers: bool = True) -> Pending[_ffi.Diagnosis]:
        """Looks for damage in all that is stored, and with `peers` compares content with them."""
        return self._raw.doctor(peers)

    @operation
    def repair(self, *, peers: bool = True) -> Pending[_ffi.Diagnosis]:
        """Like `doctor`, and repairs what it finds. Damaged data is set aside and never deleted."""
        return self._raw.repair(peers)

    @operation
    def backup(self, folder: str | os.PathLike[str]) -> Pending[None]:
        """Copies the data folder to a new one, which opens as it is. Writes go on meanwhile."""
        return self._raw.backup(os.fspath(folder))

    @operation
    def listen(self) -> Pending[list[str]]:
        """Opens the network unless it is open, and returns the addresses at which peers reach this device."""
        return self._raw.listen()

    @operation
    def wait_daemon(self) -> Pending[None]:
        """Waits until a daemon owns the folder."""
        return self._raw.wait_daemon()

    @operation
    def join(
        self,
        code: str,
        *,
        peers: str | Iterable[str] = (),
        name: str | None = None,
        merge: bool = False,
        timeout: float = 30,
        relay_folder: str | os.PathLike[str] | None = None,
    ) -> Pending[_ffi.Joined]:
        """Joins the space that `code`, or an invitation's link, is for. Its documents follow afterwards.

        If a space of that name holds data here, give another `name`, or `merge` its documents in.

        Through a relay, the result is `waiting` if the inviter has not answered in time. A later sync completes it.
        `relay_folder` is where this device has a relay's folder, if not where the inviter has.
        """
        folder = None if relay_folder is None else os.fspath(relay_folder)
        return self._raw.join(code, addresses(peers), name, merge, timeout, folder)

    @operation
    def suspend(self) -> Pending[None]:
        """Finishes writes, and releases all sockets and locks. Until `resume`, calls raise `Error.Suspended`."""
        return self._raw.pause()

    @operation
    def suspend_when_idle(self) -> Pending[None]:
        """Until `resume`, the node is suspended whenever no call is under way. A call wakes it."""
        return self._raw.pause_when_idle()

    @operation
    def resume(self) -> Pending[None]:
        """Opens the folder and the network again, and keeps them open."""
        return self._raw.resume()

    def duplicate_socket(self) -> socket.socket | None:
        """The node's UDP socket, by which to tie it to one network. Do not read from it, and close it soon."""
        descriptor = self._raw.duplicate_socket()
        return None if descriptor is None else socket.socket(fileno=descriptor)

    @operation
    def network_changed(self) -> Pending[None]:
        """Rebuilds the socket and discovery, and dials all members."""
        return self._raw.network_changed()

    @operation
    def sync_now(self, timeout: float = 20) -> Pending[list[_ffi.SyncOutcome]]:
        """Syncs all spaces for at most `timeout` seconds, waking a suspended node for that long."""
        return self._raw.sync_now(timeout)

    def advertisements(self) -> Stream[_ffi.Advertisement]:
        """What to advertise, now and whenever it changes, if you do discovery yourself."""
        return Stream(self._raw.advertisements().next, self)

    @operation
    def report_peer(self, name: str, txt: Mapping[str, str], peers: str | Iterable[str]) -> Pending[None]:
        """Reports a service that you have found, or with no `peers` that it has gone."""
        return self._raw.report_peer(name, dict(txt), addresses(peers))

    @operation
    def close(self) -> Pending[None]:
        """Finishes writes and frees the folder. Later calls on any of its handles raise `Error.Closed`."""
        return self._raw.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        wait(self._raw.shutdown())

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await wait_async(self._raw.shutdown())


_open_nodes: weakref.WeakSet[Node[Any]] = weakref.WeakSet()
# A forked process must leave its parent's nodes alone.
os.register_at_fork(after_in_child=_open_nodes.clear)


@atexit.register
def _close_all() -> None:
    """Only a clean close lets the next run keep this one's writer id."""
    for closing in [node._raw.shutdown() for node in _open_nodes]:
        with contextlib.suppress(Error):
            wait(closing)


def open(folder: str | os.PathLike[str], **options: Unpack[Options]) -> Node[Blocking]:
    """Opens a data folder, creating it if need be. If a daemon or another program owns it, this attaches to that."""
    return Node(wait(_start(folder, options)), Blocking)


class Opening:
    """Await it, or use it in `async with`."""

    def __init__(self, pending: Pending[_ffi.RawNode]) -> None:
        self._pending = pending

    def __await__(self) -> Generator[Any, None, Node[Async]]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Node[Async]:
        self._node = Node(await wait_async(self._pending), Async)
        return self._node

    async def __aexit__(self, *_: object) -> None:
        await self._node.close()


def open_async(folder: str | os.PathLike[str], **options: Unpack[Options]) -> Opening:
    """Like `open`, for asyncio: the methods of the node and of its handles are awaited."""
    return Opening(_start(folder, options))
