"""A handle on one space."""

from __future__ import annotations

import builtins
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, TypeAlias

from . import _ffi
from ._asset import Asset
from ._batch import Batch
from ._calls import Blocking, Handle, Mapped, Mode, Pending, operation
from ._document import Document
from ._native import aware, lower_value
from ._streams import Stream, events
from ._typed import read_rows

_ALL = 2**63 - 1


def addresses(peers: str | Iterable[str]) -> list[str]:
    return [peers] if isinstance(peers, str) else list(peers)


def _lowered(parameters: Sequence[Any]) -> list[Any]:
    if isinstance(parameters, str | bytes | Mapping):
        raise TypeError("a query's parameters are a list, with a value for each ?")
    return [lower_value(parameter) for parameter in parameters]


def _by_column(result: _ffi.RawRows, into: type | None) -> list[Any]:
    return read_rows([dict(zip(result.columns, row, strict=True)) for row in result.rows], into)


RoleName: TypeAlias = Literal["admin", "writer", "reader"] | _ffi.Role


def _role(role: RoleName) -> _ffi.Role:
    if isinstance(role, str) and role.upper() not in _ffi.Role.__members__:
        raise ValueError(f"the role is admin, writer or reader, not {role!r}")
    return _ffi.Role[role.upper()] if isinstance(role, str) else role


class Space(Handle[Mode]):
    """Documents and members that sync together. It comes into being at its first write or invitation."""

    def __init__(self, raw: _ffi.RawSpace, parent: Handle[Mode]) -> None:
        super().__init__(parent._mode, parent)
        self._raw = raw

    def __repr__(self) -> str:
        return f"<parrotlet.Space {self.name!r}>"

    @property
    def name(self) -> str:
        return self._raw.name()

    def doc(self, name: str) -> Document[Mode]:
        """A handle on a document, which comes into being at its first write."""
        return Document(self._raw.doc(name), self)

    def batch(self, *, label: str | None = None) -> Batch:
        """Edits several documents in one commit, whole or not at all."""
        return Batch(lambda edits: self._raw.batch(edits, label), self._mode is Blocking)

    @operation
    def list(
        self, prefix: str = "", *, after: str | None = None, limit: int | None = None, deleted: bool = False
    ) -> Pending[builtins.list[str]]:
        """The names that start with `prefix`, in order. `limit` and `after` give them in pages."""
        return self._raw.list(prefix, after, _ALL if limit is None else limit, deleted)

    def asset(self, name: str) -> Asset[Mode]:
        """A handle on an asset, which comes into being when content is added."""
        return Asset(self._raw.asset(name), self)

    @operation
    def assets(
        self, prefix: str = "", *, after: str | None = None, limit: int | None = None
    ) -> Pending[builtins.list[_ffi.AssetInfo]]:
        """The assets whose names start with `prefix`, in order."""
        return self._raw.assets(prefix, after, _ALL if limit is None else limit)

    @operation
    def stats(self) -> Pending[_ffi.SpaceStats]:
        """The numbers of documents, assets, unsent operations and conflicts, and the checksum."""
        return self._raw.stats()

    @operation
    def conflicts(self) -> Pending[builtins.list[_ffi.Conflict]]:
        """The places where changes made apart overlapped. Each stays until it is dismissed, or edited."""
        return self._raw.conflicts()

    @operation
    def dismiss(self, id: str) -> Pending[int]:
        """Takes a conflict off the list on every device. Gives 1, or 0 if it has ended already."""
        return self._raw.dismiss(id)

    @operation
    def dismiss_all(self) -> Pending[int]:
        """Dismisses every open conflict, and gives their number."""
        return self._raw.dismiss_all()

    def set_presence(self, key: str, value: object) -> None:
        """Shows a value to the connected members, until it is set to `None` or the node closes. It never waits."""
        self._raw.set_presence(key, lower_value(value))

    @operation
    def presence(self) -> Pending[builtins.list[_ffi.Presence]]:
        """What the connected members show now."""
        return self._raw.presences().next()

    def watch_presence(self) -> Stream[builtins.list[_ffi.Presence]]:
        """What they show now, and then whenever it has changed."""
        return Stream(self._raw.presences().next, self)

    def watch(
        self, prefix: str = "", *, present: bool = False, updates: bool = False, backlog: int = 1000
    ) -> Stream[_ffi.Event]:
        """An event for each change to a document whose name starts with `prefix`.

        `present` starts with one for each document that is there. With `updates` they carry Loro
        bytes. A watcher that falls `backlog` events behind gets one of the kind `LAGGED`.
        """
        return events(self._raw.watch(prefix, present, updates, backlog), self, self._mode is Blocking)

    @operation
    def log(
        self,
        *,
        since: datetime | None = None,
        device: str | None = None,
        after: str | None = None,
        limit: int = 100,
    ) -> Pending[builtins.list[_ffi.LogEntry]]:
        """Who changed what and when, newest first. `after` is the `place` of the last entry of the page before."""
        return self._raw.log(aware(since), device, after, limit)

    @operation
    def latest(self) -> Pending[builtins.list[_ffi.LogEntry]]:
        """The last entry of each device in the log."""
        return self._raw.latest()

    @operation
    def search(
        self, query: str, *, prefix: str = "", limit: int = 50, pages: bool = False
    ) -> Pending[builtins.list[_ffi.Hit]]:
        """The documents that hold all the words, the best first. With `pages`, `page/block` documents count as one."""
        return self._raw.search(query, prefix, limit, pages)

    @operation
    def query(
        self, sql: str, parameters: Sequence[Any] = (), *, into: type | None = None, timeout: float = 10
    ) -> Pending[builtins.list[Any]]:
        """Runs one `SELECT` over `docs(name, value, changed_at)`. It sees every write that has returned.

        Each row is a dict, or the dataclass `into`, filled by the columns' names.
        """
        return Mapped(
            self._raw.query(sql, _lowered(parameters), timeout), lambda rows: _by_column(rows, into)
        )

    def watch_query(
        self, sql: str, parameters: Sequence[Any] = (), *, into: type | None = None, timeout: float = 10
    ) -> Stream[builtins.list[Any]]:
        """A query's rows now, and again whenever they differ."""
        watch = self._raw.watch_query(sql, _lowered(parameters), timeout)
        return Stream(lambda: Mapped(watch.next(), lambda rows: _by_column(rows, into)), self)

    def prepare_query(self, sql: str, parameters: Sequence[Any] = ()) -> Stream[_ffi.SyncProgress]:
        """Reads the documents that a query has not seen yet, while it is iterated, and tells how far that has come."""
        return Stream(self._raw.prepare_query(sql, _lowered(parameters)).next, self)

    @operation
    def explain(self, sql: str, parameters: Sequence[Any] = ()) -> Pending[_ffi.QueryPlan]:
        """Which indexes a query uses, and which names it can see. It is not run."""
        return self._raw.explain(sql, _lowered(parameters))

    @operation
    def create_index(self, name: str, expression: str, prefix: str = "") -> Pending[None]:
        """Keeps an index on this device. It does nothing if that index is there, and replaces another of its name."""
        return self._raw.create_index(name, expression, prefix)

    @operation
    def drop_index(self, name: str) -> Pending[bool]:
        """Returns whether it was there."""
        return self._raw.drop_index(name)

    @operation
    def indexes(self) -> Pending[builtins.list[_ffi.QueryIndex]]:
        """The indexes for queries that this device keeps."""
        return self._raw.indexes()

    @operation
    def clear_index(self) -> Pending[None]:
        """Drops the search index. The next search makes it again."""
        return self._raw.clear_index()

    @operation
    def sync_state(self) -> Pending[_ffi.SyncState]:
        """The peers, the numbers of unsent operations, and a first sync's progress."""
        return self._raw.sync_state()

    def watch_sync(self) -> Stream[_ffi.SyncState]:
        """The present sync state, and then the latest whenever it has changed."""
        return Stream(self._raw.sync_states().next, self)

    @operation
    def wait_synced(
        self, timeout: float = 30, *, peers: str | Iterable[str] = (), device: str | None = None
    ) -> Pending[builtins.list[str]]:
        """Waits until this device and the members it reaches hold each other's changes, and returns their ids.

        After `timeout` seconds it raises `Error.NobodyFound` or `Error.NotSynced`.
        """
        return self._raw.wait_synced(timeout, addresses(peers), device)

    @operation
    def invite(self, role: RoleName = "admin", *, expires: float = 600) -> Pending[_ffi.Invitation]:
        """Opens an invitation whose code works once, for `expires` seconds."""
        return self._raw.invite(_role(role), expires)

    @operation
    def invite_by_relay(
        self, role: RoleName = "admin", *, expires: float = 24 * 60 * 60
    ) -> Pending[_ffi.Invitation]:
        """Opens an invitation whose `link` works once, through a relay. The link holds a bucket's credentials."""
        return self._raw.invite_by_relay(_role(role), expires)

    @operation
    def wait_joined(self, code: str) -> Pending[_ffi.Member]:
        """Waits for the device that uses `code`, and raises once the code can no longer be used."""
        return self._raw.wait_joined(code)

    @operation
    def cancel_invitation(self, code: str) -> Pending[None]:
        """Ends an invitation, so that its code no longer works."""
        return self._raw.cancel_invitation(code)

    @operation
    def devices(self) -> Pending[builtins.list[_ffi.Member]]:
        """The members, this device among them."""
        return self._raw.devices()

    @operation
    def set_role(self, device: str, role: RoleName) -> Pending[_ffi.Member]:
        """For an admin. `device` is a name, an id or the start of an id."""
        return self._raw.set_role(device, _role(role))

    @operation
    def revoke(self, device: str) -> Pending[_ffi.Member]:
        """For an admin: puts a device out. Each member cuts it off as soon as that member has heard."""
        return self._raw.revoke(device)

    @operation
    def rename_device(self, device: str, name: str) -> Pending[_ffi.Member]:
        """Names a member. Only an admin can rename another device."""
        return self._raw.rename_device(device, name)

    @operation
    def leave(self) -> Pending[_ffi.Left]:
        """Takes this device out of the space. Its documents are kept under another name."""
        return self._raw.leave()

    @operation
    def queue(self, *, after: int = 0, limit: int | None = None) -> Pending[builtins.list[_ffi.QueuedOp]]:
        """The pending and the failed operations, oldest first."""
        return self._raw.queue(after, _ALL if limit is None else limit)

    @operation
    def export_failed(self, op: int) -> Pending[bytes]:
        """The Loro bytes that were set aside when the operation with this id failed."""
        return self._raw.export_failed(op)

    @operation
    def retry(self, op: int | None = None) -> Pending[int]:
        """Applies what one failed operation, or all, had written as a new edit. Returns how many it settled."""
        return self._raw.retry(op)

    @operation
    def discard(self, op: int | None = None) -> Pending[int]:
        """Drops one failed operation, or all. Returns how many it dropped."""
        return self._raw.discard(op)

    @operation
    def add_relay(
        self,
        url: str | os.PathLike[str],
        *,
        endpoint: str | None = None,
        region: str | None = None,
        access_key: str | None = None,
        secret_key: str | None = None,
    ) -> Pending[_ffi.RelayStatus]:
        """Syncs this space through a folder, or a bucket at `s3://BUCKET/PREFIX`, which can read none of it.

        A bucket and its credentials reach the other members. It does nothing if that relay is there.
        """
        return self._raw.add_relay(os.fspath(url), endpoint, region, access_key, secret_key)

    @operation
    def relays(self) -> Pending[builtins.list[_ffi.RelayStatus]]:
        """How each relay stood when this device last went there."""
        return self._raw.relays()

    @operation
    def remove_relay(self, url: str | os.PathLike[str]) -> Pending[None]:
        """Stops using a relay, and for a bucket has every member do so. What is there stays."""
        return self._raw.remove_relay(os.fspath(url))

    @operation
    def add_mirror(
        self, folder: str | os.PathLike[str], *, prefix: str = "", encoding: str | None = None
    ) -> Pending[_ffi.MirrorStatus]:
        """Keeps `folder` and this space in step from now on, and returns after the first pass.

        The folder holds only the names under `prefix`. `encoding` is for the text files that are not Unicode.
        """
        return self._raw.add_mirror(os.fspath(folder), prefix, encoding)

    @operation
    def mirrors(self) -> Pending[builtins.list[_ffi.MirrorStatus]]:
        """Each folder that is kept in step with this space, and how it stands."""
        return self._raw.mirrors()

    @operation
    def remove_mirror(self, folder: str | os.PathLike[str]) -> Pending[None]:
        """Stops keeping `folder` in step. Its files and their documents all stay."""
        return self._raw.remove_mirror(os.fspath(folder))

    @operation
    def resume_mirror(self, folder: str | os.PathLike[str]) -> Pending[_ffi.MirrorStatus]:
        """Confirms the deletions that have paused a mirror, which then travel."""
        return self._raw.resume_mirror(os.fspath(folder))

    @operation
    def import_folder(
        self, folder: str | os.PathLike[str], *, encoding: str | None = None
    ) -> Pending[_ffi.ImportReport]:
        """Makes one document for each text file. `encoding` is for the files that are not Unicode."""
        return self._raw.import_folder(os.fspath(folder), encoding)

    @operation
    def export_folder(
        self, folder: str | os.PathLike[str], *, at: datetime | None = None
    ) -> Pending[_ffi.ExportReport]:
        """Writes a file for each document, as it is or as it was `at` a time."""
        return self._raw.export_folder(os.fspath(folder), aware(at))
