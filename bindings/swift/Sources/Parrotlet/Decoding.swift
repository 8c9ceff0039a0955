// From a value to a `Decodable` type. What does not fit is reported with its path.

import Foundation

/// One place in the value. It is its own container for a single value.
struct ValueDecoder: Decoder, SingleValueDecodingContainer {
    enum Use {
        case value
        case row
        /// SQLite gives a boolean as 0 or 1, and a list or a map as JSON.
        case cell
    }

    private let value: Value
    private let use: Use
    let codingPath: [any CodingKey]
    var userInfo: [CodingUserInfoKey: Any] { [:] }

    init(_ value: Value, at codingPath: [any CodingKey] = [], as use: Use = .value) {
        (self.value, self.codingPath, self.use) = (value, codingPath, use)
    }

    /// `path` is where the value was read.
    init(_ value: Value, at path: DocPath) {
        let keys = path.segments.map { segment in
            switch segment {
            case .key(let key): AnyKey(stringValue: key)
            case .index(let index): AnyKey(intValue: Int(index))
            }
        }
        self.init(value, at: keys)
    }

    private var withJsonRead: Value {
        if use == .cell, case .string(let json) = value, let read = try? parseJson(json: json) { read } else { value }
    }

    private func misfit(_ type: Any.Type) -> DecodingError {
        let path = codingPath.map(\.stringValue).joined(separator: "/")
        let found = ((try? canonicalJson(value: value)) ?? "").prefix(80)
        let context = DecodingError.Context(codingPath: codingPath, debugDescription: "\"\(path)\" is \(found), where \(type) is needed")
        return value == .null ? .valueNotFound(type, context) : .typeMismatch(type, context)
    }

    func container<Key: CodingKey>(keyedBy _: Key.Type) throws -> KeyedDecodingContainer<Key> {
        guard case .object(let entries) = withJsonRead else { throw misfit([String: Any].self) }
        return KeyedDecodingContainer(Entries(entries: entries, codingPath: codingPath, use: use == .row ? .cell : .value))
    }

    func unkeyedContainer() throws -> any UnkeyedDecodingContainer {
        switch withJsonRead {
        case .array(let items): Items(items: items, codingPath: codingPath)
        case .bytes(let bytes): Items(items: bytes.map { .int(Int64($0)) }, codingPath: codingPath)
        default: throw misfit([Any].self)
        }
    }

    func singleValueContainer() -> any SingleValueDecodingContainer { self }

    func decodeNil() -> Bool { value == .null }

    func decode<T: Decodable>(_ type: T.Type) throws -> T {
        let plain: Any?
        switch (type, value) {
        case (is Value.Type, _): plain = value
        case (is Data.Type, .bytes(let bytes)): plain = bytes
        case (is Bool.Type, .bool(let flag)): plain = flag
        case (is Bool.Type, .int(let flag)) where use == .cell && (0...1).contains(flag): plain = flag == 1
        case (is String.Type, .string(let text)): plain = text
        case (is URL.Type, .string(let text)): plain = URL(string: text)
        case (is Date.Type, .string(let text)): plain = Date(spelling: text)
        // Release 0.1 wrote a date as `JSONEncoder` does.
        case (is Date.Type, _): plain = number.map(Date.init(timeIntervalSinceReferenceDate:))
        case (is Double.Type, _): plain = number
        case (is Float.Type, _): plain = number.map { Float($0) }
        case (is Decimal.Type, .int), (is Decimal.Type, .double): plain = Decimal(string: try canonicalJson(value: value))
        case (let integer as any BinaryInteger.Type, _): plain = wholeNumber(integer)
        case (is Bool.Type, _), (is String.Type, _), (is URL.Type, _), (is Decimal.Type, _): plain = nil
        default: return try T(from: self)
        }
        guard let plain, let typed = plain as? T else { throw misfit(type) }
        return typed
    }

    private var number: Double? {
        switch value {
        case .int(let number): Double(number)
        case .double(let number): number
        default: nil
        }
    }

    /// A counter reads as a float.
    private func wholeNumber<Integer: BinaryInteger>(_: Integer.Type) -> Any? {
        if case .int(let whole) = value { Integer(exactly: whole) } else { number.flatMap { Integer(exactly: $0) } }
    }
}

private struct Items: UnkeyedDecodingContainer {
    let items: [Value]
    let codingPath: [any CodingKey]
    var currentIndex = 0
    var count: Int? { items.count }
    var isAtEnd: Bool { currentIndex == items.count }

    /// It moves on only if `read` succeeds, so that another type can be tried.
    private mutating func next<T>(_ read: (ValueDecoder) throws -> T) throws -> T {
        let place = codingPath + [AnyKey(intValue: currentIndex)]
        guard !isAtEnd else { throw DecodingError.valueNotFound(T.self, .init(codingPath: place, debugDescription: "the list has ended")) }
        let item = try read(ValueDecoder(items[currentIndex], at: place))
        currentIndex += 1
        return item
    }

    mutating func decodeNil() -> Bool {
        guard !isAtEnd, items[currentIndex] == .null else { return false }
        currentIndex += 1
        return true
    }

    mutating func decode<T: Decodable>(_ type: T.Type) throws -> T { try next { try $0.decode(type) } }

    mutating func nestedContainer<Key: CodingKey>(keyedBy keys: Key.Type) throws -> KeyedDecodingContainer<Key> {
        try next { try $0.container(keyedBy: keys) }
    }

    mutating func nestedUnkeyedContainer() throws -> any UnkeyedDecodingContainer { try next { try $0.unkeyedContainer() } }
    mutating func superDecoder() throws -> any Decoder { try next { $0 } }
}

private struct Entries<Key: CodingKey>: KeyedDecodingContainerProtocol {
    let entries: [String: Value]
    let codingPath: [any CodingKey]
    let use: ValueDecoder.Use
    var allKeys: [Key] { entries.keys.compactMap(Key.init(stringValue:)) }

    private func entry(_ key: some CodingKey) throws -> ValueDecoder {
        guard let value = entries[key.stringValue] else {
            let path = (codingPath + [key]).map(\.stringValue).joined(separator: "/")
            throw DecodingError.keyNotFound(key, .init(codingPath: codingPath, debugDescription: "\"\(path)\" is missing"))
        }
        return ValueDecoder(value, at: codingPath + [key], as: use)
    }

    func contains(_ key: Key) -> Bool { entries[key.stringValue] != nil }
    func decodeNil(forKey key: Key) throws -> Bool { try entry(key).decodeNil() }
    func decode<T: Decodable>(_ type: T.Type, forKey key: Key) throws -> T { try entry(key).decode(type) }

    func nestedContainer<Inner: CodingKey>(keyedBy keys: Inner.Type, forKey key: Key) throws -> KeyedDecodingContainer<Inner> {
        try entry(key).container(keyedBy: keys)
    }

    func nestedUnkeyedContainer(forKey key: Key) throws -> any UnkeyedDecodingContainer { try entry(key).unkeyedContainer() }
    func superDecoder() throws -> any Decoder { try entry(AnyKey(stringValue: "super")) }
    func superDecoder(forKey key: Key) throws -> any Decoder { try entry(key) }
}
