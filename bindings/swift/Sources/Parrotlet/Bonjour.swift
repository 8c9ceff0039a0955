#if canImport(dnssd)
    import Dispatch
    import dnssd

    /// Discovery through the system's responder, for which an iOS app needs no multicast entitlement.
    ///
    /// While the app lacks the Local Network permission, it keeps trying.
    public struct Bonjour: Discovery {
        /// A `kDNSServiceErr` code. -65555 means that `NSBonjourServices` in `Info.plist` lacks the service.
        public struct Failure: Error {
            public let code: Int32
        }

        public init() {}

        /// Registers the service until the task is cancelled.
        public func advertise(_ advertisement: Advertisement) async throws {
            let (txt, port) = (TextRecord.encode(advertisement.txt), UInt16(advertisement.port).bigEndian)
            let (name, type) = (advertisement.name, advertisement.service)
            try await untilPermitted {
                let replies = request { reference, context in
                    DNSServiceRegister(
                        reference, 0, 0, name, type, nil, nil, port, UInt16(txt.count), txt,
                        { _, _, error, _, _, _, context in Replies.send(context, error) { nil } }, context)
                }
                for try await _ in replies {}
            }
        }

        /// The services of that type that are found, and then each change to them.
        public func browse(_ service: String) -> AsyncThrowingStream<Service, any Error> {
            let (found, continuation) = AsyncThrowingStream.makeStream(of: Service.self)
            let task = Task {
                do {
                    try await untilPermitted { try await report(service, to: continuation) }
                    continuation.finish()
                } catch {
                    continuation.finish(throwing: error)
                }
            }
            continuation.onTermination = { _ in task.cancel() }
            return found
        }

        private func untilPermitted(_ attempt: () async throws -> Void) async throws {
            let policyDenied: Int32 = -65570
            while true {
                do {
                    return try await attempt()
                } catch let failure as Failure where failure.code == policyDenied {
                    try await Task.sleep(for: retryPause)
                }
            }
        }

        private func report(_ service: String, to found: AsyncThrowingStream<Service, any Error>.Continuation) async throws {
            // A resolution stays open, since the TXT record changes with each invitation.
            var resolving: [String: Task<Void, any Error>] = [:]
            defer { resolving.values.forEach { $0.cancel() } }
            for try await sighting in sightings(service) {
                let key = "\(sighting.name)%\(sighting.interface)"
                resolving.removeValue(forKey: key)?.cancel()
                guard sighting.present else {
                    found.yield(Service(name: key))
                    continue
                }
                resolving[key] = Task {
                    for try await reply in resolve(sighting, service) {
                        found.yield(Service(name: key, txt: reply.txt, peers: [reply.name]))
                    }
                }
            }
        }

        private func sightings(_ type: String) -> AsyncThrowingStream<Reply, any Error> {
            request { reference, context in
                DNSServiceBrowse(
                    reference, 0, 0, type, "local.",
                    { _, flags, interface, error, name, _, _, context in
                        let present = flags & DNSServiceFlags(kDNSServiceFlagsAdd) != 0
                        Replies.send(context, error) { name.map { Reply(name: String(cString: $0), interface: interface, present: present) } }
                    }, context)
            }
        }

        private func resolve(_ sighting: Reply, _ type: String) -> AsyncThrowingStream<Reply, any Error> {
            request { reference, context in
                DNSServiceResolve(
                    reference, 0, sighting.interface, sighting.name, type, "local.",
                    { _, _, _, error, _, host, port, length, txt, context in
                        Replies.send(context, error) {
                            let entries = TextRecord.decode(Array(UnsafeBufferPointer(start: txt, count: Int(length))))
                            return host.map { Reply(name: "\(String(cString: $0)):\(UInt16(bigEndian: port))", txt: entries) }
                        }
                    }, context)
            }
        }
    }

    /// What a callback was told: a service's name, or its `HOST:PORT`.
    private struct Reply: Sendable {
        var name: String
        var interface: UInt32 = 0
        var present = true
        var txt: [String: String] = [:]
    }

    /// One request's context. After its start it is touched only by its dispatch source, one event at a time.
    private final class Replies: @unchecked Sendable {
        let continuation: AsyncThrowingStream<Reply, any Error>.Continuation
        var reference: DNSServiceRef?
        var source: (any DispatchSourceRead)?

        init(_ continuation: AsyncThrowingStream<Reply, any Error>.Continuation) { self.continuation = continuation }

        /// The callback's other arguments are valid only if there is no error.
        static func send(_ context: UnsafeMutableRawPointer?, _ error: DNSServiceErrorType, _ reply: () -> Reply?) {
            guard let context else { return }
            let replies = Unmanaged<Replies>.fromOpaque(context).takeUnretainedValue()
            if replies.succeeded(error), let reply = reply() { replies.continuation.yield(reply) }
        }

        @discardableResult
        func succeeded(_ error: DNSServiceErrorType) -> Bool {
            if error != 0 { continuation.finish(throwing: Bonjour.Failure(code: error)) }
            return error == 0
        }
    }

    /// Makes a request, which lasts as long as the stream of its replies.
    private func request(
        _ start: (UnsafeMutablePointer<DNSServiceRef?>, UnsafeMutableRawPointer) -> DNSServiceErrorType
    ) -> AsyncThrowingStream<Reply, any Error> {
        let (stream, continuation) = AsyncThrowingStream.makeStream(of: Reply.self)
        let replies = Replies(continuation)
        guard replies.succeeded(start(&replies.reference, Unmanaged.passUnretained(replies).toOpaque())) else { return stream }
        let source = DispatchSource.makeReadSource(fileDescriptor: DNSServiceRefSockFD(replies.reference))
        source.setEventHandler { replies.succeeded(DNSServiceProcessResult(replies.reference)) }
        source.setCancelHandler { DNSServiceRefDeallocate(replies.reference) }
        replies.source = source
        continuation.onTermination = { _ in replies.source?.cancel() }
        source.resume()
        return stream
    }
#endif
