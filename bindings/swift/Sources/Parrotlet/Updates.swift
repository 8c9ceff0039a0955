/// A subscription, for one consumer. It ends when it is dropped, its task is cancelled, or its node closes.
public struct Updates<Element: Sendable>: AsyncSequence, AsyncIteratorProtocol, Sendable {
    let fetch: @Sendable () async throws -> Element

    public func makeAsyncIterator() -> Self { self }

    public func next() async throws -> Element? {
        do {
            return try await fetch()
        } catch ParrotletError.Closed {
            return nil
        } catch is CancellationError {
            return nil
        }
    }
}

extension Updates where Element == Event {
    init(_ watch: RawWatch) {
        self.init {
            while true {
                try Task.checkCancellation()
                if let event = try watch.poll() { return event }
                try await watch.ready().value()
            }
        }
    }
}

/// The logs of all nodes from now on, for your own logger.
public func logs(from level: LogLevel = .info) throws -> Updates<LogRecord> {
    let log = try RawLog(level: level)
    return Updates { try await log.next().value() }
}
