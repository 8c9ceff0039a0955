"""Local-first sync of documents between devices on a LAN, with no server. Start with `open` or `open_async`."""

from . import _buffers
from ._asset import Asset, AssetWriter
from ._calls import Async, Blocking
from ._document import Document
from ._errors import Error
from ._ffi import (
    Advertisement,
    AssetInfo,
    Change,
    ChangeKind,
    Device,
    Diagnosis,
    Difference,
    DocStats,
    Event,
    EventKind,
    Existence,
    ExportReport,
    FileProblem,
    Finding,
    Hit,
    ImportReport,
    Invitation,
    Joined,
    Left,
    ListStep,
    Location,
    LogEntry,
    LogLevel,
    LogRecord,
    Match,
    Member,
    PeerStatus,
    Presence,
    Problem,
    QueuedOp,
    Reading,
    Receipt,
    Renamed,
    Role,
    Skipped,
    SpaceStats,
    SpaceStatus,
    Status,
    SyncOutcome,
    SyncProgress,
    SyncState,
    TextRun,
    TextStep,
    UndoStack,
    UndoStep,
    canonical_json,
    parse_json,
)
from ._native import Path
from ._node import Node, Options, open, open_async
from ._space import Space
from ._streams import Stream, forward_logs
from ._transaction import Submission, Transaction

__all__ = [
    "Advertisement",
    "Asset",
    "AssetInfo",
    "AssetWriter",
    "Async",
    "Blocking",
    "Change",
    "ChangeKind",
    "Device",
    "Diagnosis",
    "Difference",
    "DocStats",
    "Document",
    "Error",
    "Event",
    "EventKind",
    "Existence",
    "ExportReport",
    "FileProblem",
    "Finding",
    "Hit",
    "ImportReport",
    "Invitation",
    "Joined",
    "Left",
    "ListStep",
    "Location",
    "LogEntry",
    "LogLevel",
    "LogRecord",
    "Match",
    "Member",
    "Node",
    "Options",
    "Path",
    "PeerStatus",
    "Presence",
    "Problem",
    "QueuedOp",
    "Reading",
    "Receipt",
    "Renamed",
    "Role",
    "Skipped",
    "Space",
    "SpaceStats",
    "SpaceStatus",
    "Status",
    "Stream",
    "Submission",
    "SyncOutcome",
    "SyncProgress",
    "SyncState",
    "TextRun",
    "TextStep",
    "Transaction",
    "UndoStack",
    "UndoStep",
    "canonical_json",
    "forward_logs",
    "open",
    "open_async",
    "parse_json",
]

_buffers.install()

# The generated records print their fields only through `str`.
for _record in map(globals().get, __all__):
    if (
        isinstance(_record, type)
        and "__str__" in vars(_record)
        and "__repr__" not in vars(_record)
        and _record is not Error
    ):
        setattr(_record, "__repr__", _record.__str__)  # noqa: B010
