// Following an app's life. `App.swift` only supplies the system's streams, so that the logic is here, where it can be tested.

extension Node {
    /// Makes the node follow its app, until the task is cancelled or the node closes.
    ///
    /// In the `foreground` it finds peers through `discovery`. Otherwise it is [suspended when idle](<doc:Node/suspendWhenIdle()>).
    /// At each of the `networkChanges` it rebuilds its network. Whatever fails goes to `onFailure`, and is tried again.
    public func follow(
        foreground: AsyncStream<Bool>, networkChanges: AsyncStream<Void>, discovery: some Discovery,
        onFailure: @escaping @Sendable (any Error) -> Void = { _ in }
    ) async {
        await withTaskGroup(of: Void.self) { group in
            group.addTask { await follow(foreground, discovery, onFailure) }
            // A suspended node builds its network afresh in any case.
            group.addTask {
                for await _ in networkChanges { try? await networkChanged() }
                try? await untilCancelled()
            }
            group.addTask { await untilClosed() }
            await group.next()
            group.cancelAll()
        }
    }

    private func follow(
        _ foreground: AsyncStream<Bool>, _ discovery: some Discovery, _ onFailure: @escaping @Sendable (any Error) -> Void
    ) async {
        var discovering: Task<Void, Never>?
        for await visible in foreground where !visible || discovering == nil {
            discovering?.cancel()
            await discovering?.value
            discovering = visible ? Task { await keepDiscovering(with: discovery, onFailure) } : nil
            if !visible {
                do { try await suspendWhenIdle() } catch { onFailure(error) }
            }
        }
        discovering?.cancel()
        await discovering?.value
    }

    private func keepDiscovering(with discovery: some Discovery, _ onFailure: @Sendable (any Error) -> Void) async {
        while !Task.isCancelled {
            do {
                try await resume()
                return try await discover(with: discovery)
            } catch {
                if !Task.isCancelled { onFailure(error) }
                try? await Task.sleep(for: retryPause)
            }
        }
    }

    /// A watch ends with its node. While the folder cannot be opened, it fails instead.
    private func untilClosed() async {
        while !Task.isCancelled {
            do {
                for try await _ in try advertisements() {}
                return
            } catch {
                try? await Task.sleep(for: retryPause)
            }
        }
    }
}

/// Between two tries of what the system has refused. It tells nobody when the user grants a permission.
let retryPause = Duration.seconds(2)
