// Awaiting an operation so that cancelling the task ends the wait, which the generated code alone does not do.

@_exported import ParrotletCore

protocol Pending: Sendable {
    associatedtype Output: Sendable
    func result() async throws -> Output
    func take() throws -> Output
}

extension Pending {
    func value() async throws -> Output {
        do {
            return try await withTaskCancellationHandler { try await result() } onCancel: { _ = try? take() }
        } catch ParrotletError.Cancelled {
            throw CancellationError()
        }
    }
}

extension Duration {
    var inSeconds: Double { self / .seconds(1) }
}

extension PendingAdvertisement: Pending {}
extension PendingAssetInfo: Pending {}
extension PendingAssets: Pending {}
extension PendingBool: Pending {}
extension PendingBytes: Pending {}
extension PendingConflicts: Pending {}
extension PendingCount: Pending {}
extension PendingDevice: Pending {}
extension PendingDiagnosis: Pending {}
extension PendingDifferences: Pending {}
extension PendingDocStats: Pending {}
extension PendingExportReport: Pending {}
extension PendingHits: Pending {}
extension PendingImportReport: Pending {}
extension PendingInvitation: Pending {}
extension PendingJoined: Pending {}
extension PendingLeft: Pending {}
extension PendingLocation: Pending {}
extension PendingLog: Pending {}
extension PendingLogRecord: Pending {}
extension PendingMember: Pending {}
extension PendingMembers: Pending {}
extension PendingMirror: Pending {}
extension PendingMirrors: Pending {}
extension PendingNode: Pending {}
extension PendingNothing: Pending {}
extension PendingOptionalString: Pending {}
extension PendingPresences: Pending {}
extension PendingProgress: Pending {}
extension PendingQueryIndexes: Pending {}
extension PendingQueryPlan: Pending {}
extension PendingQueue: Pending {}
extension PendingReading: Pending {}
extension PendingReceipt: Pending {}
extension PendingReceipts: Pending {}
extension PendingRelay: Pending {}
extension PendingRelays: Pending {}
extension PendingRows: Pending {}
extension PendingSpaceStats: Pending {}
extension PendingStatus: Pending {}
extension PendingString: Pending {}
extension PendingStrings: Pending {}
extension PendingSyncOutcomes: Pending {}
extension PendingSyncState: Pending {}
extension PendingTextField: Pending {}
extension PendingTextRuns: Pending {}
extension PendingUndoStack: Pending {}
extension PendingValue: Pending {}
extension PendingWatch: Pending {}
