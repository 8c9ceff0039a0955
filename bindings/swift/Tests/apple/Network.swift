// The little of Apple's Network that App.swift uses, as its reference declares it, so that Linux can type-check that file.

@_exported import Dispatch

public struct NWInterface: Sendable { public let name: String }
public enum NWEndpoint: Sendable {}

public struct NWPath: Sendable {
    public enum Status: Sendable { case satisfied, unsatisfied, requiresConnection }
    public let status: Status
    public let availableInterfaces: [NWInterface]
    public let gateways: [NWEndpoint]
}

public final class NWPathMonitor: @unchecked Sendable {
    public var pathUpdateHandler: (@Sendable (NWPath) -> Void)?
    public init() {}
    public func start(queue: DispatchQueue) {}
    public func cancel() {}
}
