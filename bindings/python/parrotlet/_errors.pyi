# The generated classes declare no field types. A test keeps this in step with them.

class Error(Exception):
    summary: str

    class Invalid(Error):
        what: str
        detail: str

    class TooLarge(Error):
        what: str
        size: int
        limit: int

    class BadQuery(Error):
        detail: str
        position: int | None

    class QueryLimit(Error):
        detail: str

    class TooDeep(Error):
        operation: int | None
        path: str
        limit: int

    class WrongType(Error):
        operation: int | None
        path: str
        expected: str
        found: str

    class OutOfRange(Error):
        operation: int | None
        path: str
        index: int
        length: int

    class NoSuchPath(Error):
        operation: int | None
        path: str

    class BadOperation(Error):
        operation: int | None
        path: str
        detail: str

    class NoSuchDocument(Error):
        doc: str

    class Deleted(Error):
        doc: str

    class UnknownVersion(Error):
        doc: str
        detail: str

    class DocumentExists(Error):
        doc: str

    class NothingToUndo(Error):
        doc: str

    class NothingToRedo(Error):
        doc: str

    class UndoConflict(Error):
        doc: str
        tx_id: str

    class NoSuchAsset(Error):
        asset: str

    class NotHere(Error):
        asset: str

    class DamagedAsset(Error):
        asset: str

    class OnlyCopy(Error):
        asset: str

    class EmptyBlob(Error): ...

    class DamagedBlob(Error):
        detail: str

    class DamagedVector(Error):
        detail: str

    class ShallowSnapshot(Error): ...
    class Quarantined(Error): ...

    class DamagedDocument(Error):
        detail: str

    class ReadOnly(Error): ...

    class NotWriter(Error):
        space: str

    class NotAdmin(Error):
        space: str

    class NotMember(Error):
        space: str
        detail: str

    class NoSuchMember(Error):
        space: str
        device: str

    class LastAdmin(Error):
        space: str

    class NoSuchSpace(Error):
        space: str

    class SpaceExists(Error):
        space: str

    class CannotMerge(Error):
        space: str
        detail: str

    class WrongCode(Error): ...
    class CodeUsed(Error): ...
    class CodeExpired(Error): ...
    class CodeCancelled(Error): ...

    class NobodyFound(Error):
        sought: str
        detail: str

    class NotSynced(Error):
        space: str
        detail: str

    class Network(Error):
        detail: str

    class BrokenProtocol(Error):
        detail: str

    class NewerFormat(Error):
        path: str
        found: int
        supported: int

    class DiskFull(Error): ...

    class DamagedStore(Error):
        detail: str

    class Storage(Error):
        detail: str

    class File(Error):
        path: str
        detail: str

    class Relay(Error):
        relay: str
        detail: str

    class Config(Error):
        path: str
        line: int
        detail: str

    class AlreadyRunning(Error):
        dir: str
        pid: int

    class Unsupported(Error):
        what: str

    class Suspended(Error): ...
    class Forked(Error): ...
    class Cancelled(Error): ...
    class Closed(Error): ...

    class Internal(Error):
        detail: str
