#if canImport(Network) && canImport(dnssd)
    import Foundation
    import Network

    #if canImport(UIKit)
        import UIKit
    #endif

    extension Node {
        /// Opens the app's node, and makes it follow the app until ``close()``.
        ///
        /// It finds peers through ``Bonjour``, and rebuilds its network when the device's changes. On iOS it is suspended
        /// while no scene is in the foreground, but for as long as a call needs it. Its folder is left out of backups,
        /// since a copy restored to a second device would share its key.
        ///
        /// - Parameter onFailure: Told when discovery or resuming fails. It is tried again.
        @available(iOSApplicationExtension, unavailable)
        public static func openForApp(
            deviceName: String? = nil, deviceKey: Data? = nil, assetsOnDemand: Bool? = nil,
            onFailure: @escaping @Sendable (any Error) -> Void = { _ in }
        ) async throws -> Node {
            #if canImport(UIKit)
                // The host name of every iPhone is "localhost".
                let systemName = await UIDevice.current.name
                let deviceName = deviceName ?? systemName
            #endif
            let node = try await open(
                appFolder(), mdns: false, deviceName: deviceName, deviceKey: deviceKey, assetsOnDemand: assetsOnDemand)
            let foreground = await foregroundChanges()
            Task {
                await node.follow(
                    foreground: foreground, networkChanges: pathChanges(), discovery: Bonjour(), onFailure: onFailure)
            }
            return node
        }
    }

    private func appFolder() throws -> URL {
        let files = FileManager.default
        let support = try files.url(for: .applicationSupportDirectory, in: .userDomainMask, appropriateFor: nil, create: true)
        // Mac apps with no sandbox share that folder.
        let app = Bundle.main.bundleIdentifier ?? ProcessInfo.processInfo.processName
        var folder = support.appendingPathComponent(app).appendingPathComponent("Parrotlet")
        try files.createDirectory(at: folder, withIntermediateDirectories: true)
        #if canImport(Darwin)
            var values = URLResourceValues()
            values.isExcludedFromBackup = true
            try folder.setResourceValues(values)
        #else
            folder.standardize()
        #endif
        return folder
    }

    /// A monitor tells of the present path at once, which is no change.
    private func pathChanges() -> AsyncStream<Void> {
        let (changes, continuation) = AsyncStream.makeStream(of: Void.self, bufferingPolicy: .bufferingNewest(1))
        let (paths, pathsContinuation) = AsyncStream.makeStream(of: String.self)
        let monitor = NWPathMonitor()
        monitor.pathUpdateHandler = { path in
            pathsContinuation.yield("\(path.status) \(path.availableInterfaces.map(\.name)) \(path.gateways)")
        }
        monitor.start(queue: DispatchQueue(label: "parrotlet.paths"))
        let comparing = Task {
            var last: String?
            for await path in paths {
                if let last, last != path { continuation.yield() }
                last = path
            }
        }
        continuation.onTermination = { _ in
            monitor.cancel()
            comparing.cancel()
        }
        return changes
    }

    #if canImport(UIKit)
        /// The app is in the foreground while any of its scenes is.
        @available(iOSApplicationExtension, unavailable)
        @MainActor private func foregroundChanges() -> AsyncStream<Bool> {
            let (changes, continuation) = AsyncStream.makeStream(of: Bool.self, bufferingPolicy: .bufferingNewest(1))
            continuation.yield(UIApplication.shared.applicationState != .background)
            let events = [
                (UIApplication.willEnterForegroundNotification, true), (UIApplication.didBecomeActiveNotification, true),
                (UIApplication.didEnterBackgroundNotification, false),
            ]
            for (name, visible) in events {
                // The centre keeps the observer. Once the stream has ended, it does nothing.
                _ = NotificationCenter.default.addObserver(forName: name, object: nil, queue: .main) { _ in
                    if case .terminated = continuation.yield(visible) { return }
                    if !visible { MainActor.assumeIsolated { BackgroundTime().take(.seconds(3)) } }
                }
            }
            return changes
        }

        /// Keeps iOS from freezing the app while the node finishes its writes and says goodbye.
        @available(iOSApplicationExtension, unavailable)
        @MainActor private final class BackgroundTime {
            private var task = UIBackgroundTaskIdentifier.invalid

            func take(_ time: Duration) {
                task = UIApplication.shared.beginBackgroundTask(withName: "Parrotlet") { self.end() }
                Task {
                    try? await Task.sleep(for: time)
                    end()
                }
            }

            private func end() {
                if task != .invalid { UIApplication.shared.endBackgroundTask(task) }
                task = .invalid
            }
        }
    #else
        /// A Mac does not freeze an app whose windows are hidden, so the node stays awake.
        private func foregroundChanges() async -> AsyncStream<Bool> {
            AsyncStream { $0.yield(true) }
        }
    #endif
#endif
