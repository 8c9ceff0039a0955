import ParrotletCore

extension RawRows {
    fileprivate var byColumn: [[String: Value]] { rows.map { Dictionary(zip(columns, $0)) { first, _ in first } } }

    fileprivate func decode<Row: Decodable>(_ type: Row.Type) throws -> [Row] { try decodeRows(byColumn, as: type) }
}

/// An error's path is the row's number and the column.
func decodeRows<Row: Decodable>(_ rows: [[String: Value]], as type: Row.Type) throws -> [Row] {
    try rows.enumerated().map { try ValueDecoder(.object($1), at: [AnyKey(intValue: $0)], as: .row).decode(type) }
}

extension Space {
    /// Runs one `SELECT` over `docs(name, value, changed_at)`. It sees every write that has returned.
    public func query(_ sql: String, _ parameters: [Value] = [], timeout: Duration = .seconds(10)) async throws -> [[String: Value]] {
        try await raw.query(sql: sql, parameters: parameters, timeout: timeout.inSeconds).value().byColumn
    }

    /// Decodes each row by its columns' names.
    public func query<Row: Decodable>(
        _ sql: String, _ parameters: [Value] = [], as type: Row.Type, timeout: Duration = .seconds(10)
    ) async throws -> [Row] {
        try await raw.query(sql: sql, parameters: parameters, timeout: timeout.inSeconds).value().decode(type)
    }

    /// A query's rows now, and again whenever they differ.
    public func watchQuery(_ sql: String, _ parameters: [Value] = [], timeout: Duration = .seconds(10)) throws -> Updates<[[String: Value]]> {
        let watch = try raw.watchQuery(sql: sql, parameters: parameters, timeout: timeout.inSeconds)
        return Updates { try await watch.next().value().byColumn }
    }

    /// Decodes each row by its columns' names.
    public func watchQuery<Row: Decodable & Sendable>(
        _ sql: String, _ parameters: [Value] = [], as type: Row.Type, timeout: Duration = .seconds(10)
    ) throws -> Updates<[Row]> {
        let watch = try raw.watchQuery(sql: sql, parameters: parameters, timeout: timeout.inSeconds)
        return Updates { try await watch.next().value().decode(Row.self) }
    }

    /// Reads the documents that a query has not seen yet, while it is iterated, and tells how far that has come.
    public func prepareQuery(_ sql: String, _ parameters: [Value] = []) throws -> Updates<SyncProgress> {
        let preparation = try raw.prepareQuery(sql: sql, parameters: parameters)
        return Updates { try await preparation.next().value() }
    }

    /// Which indexes a query uses, and which names it can see. It is not run.
    public func explain(_ sql: String, _ parameters: [Value] = []) async throws -> QueryPlan {
        try await raw.explain(sql: sql, parameters: parameters).value()
    }

    /// Keeps an index on this device. It does nothing if that index is there, and replaces another of its name.
    public func createIndex(_ name: String, _ expression: String, prefix: String = "") async throws {
        try await raw.createIndex(name: name, expression: expression, prefix: prefix).value()
    }

    /// Returns whether it was there.
    @discardableResult
    public func dropIndex(_ name: String) async throws -> Bool { try await raw.dropIndex(name: name).value() }

    /// The indexes for queries that this device keeps.
    public func indexes() async throws -> [QueryIndex] { try await raw.indexes().value() }
}
