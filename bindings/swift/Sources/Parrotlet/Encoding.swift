// From an `Encodable` type to a value, noting which of its maps were structs or classes.

import Foundation

/// A typed value as a transaction takes it.
struct Encoded {
    let value: Value
    private(set) var records: [RawRecord] = []

    init(_ typed: some Encodable) throws {
        let root = ValueEncoder(codingPath: [])
        if let bytes = typed as? Data { root.content = .plain(.bytes(bytes)) } else { try root.encode(typed) }
        value = root.finish(at: [], records: &records)
    }
}

/// A key that no type has: a position in a list, or a part of a path.
struct AnyKey: CodingKey {
    let stringValue: String
    let intValue: Int?

    init(stringValue: String) { (self.stringValue, intValue) = (stringValue, nil) }
    init(intValue: Int) { (stringValue, self.intValue) = (String(intValue), intValue) }
}

/// One place in the value. It is its own container for a single value.
private final class ValueEncoder: Encoder, SingleValueEncodingContainer {
    enum Content {
        case plain(Value)
        case list
        case map
    }

    let codingPath: [any CodingKey]
    var userInfo: [CodingUserInfoKey: Any] { [:] }
    var content = Content.map
    var items: [ValueEncoder] = []
    var entries: [String: ValueEncoder] = [:]
    /// The optional fields that are nil.
    var omitted: [String] = []
    private var hasFixedKeys = false
    /// Its one key is its case, which replaces the case before.
    private var isEnum = false

    init(codingPath: [any CodingKey]) { self.codingPath = codingPath }

    func finish(at place: [PathSegment], records: inout [RawRecord]) -> Value {
        switch content {
        case .plain(let value): return value
        case .list: return .array(items.enumerated().map { $1.finish(at: place + [.index(Int64($0))], records: &records) })
        case .map:
            if hasFixedKeys && !isEnum { records.append(RawRecord(path: DocPath(segments: place), omitted: omitted)) }
            return .object(Dictionary(uniqueKeysWithValues: entries.map { ($0, $1.finish(at: place + [.key($0)], records: &records)) }))
        }
    }

    func entry(_ key: some CodingKey) -> ValueEncoder {
        let entry = entries[key.stringValue] ?? ValueEncoder(codingPath: codingPath + [key])
        entries[key.stringValue] = entry
        return entry
    }

    func container<Key: CodingKey>(keyedBy _: Key.Type) -> KeyedEncodingContainer<Key> {
        // A dictionary's keys can be any string.
        hasFixedKeys = Key(stringValue: "\0") == nil
        return KeyedEncodingContainer(Entries(encoder: self))
    }

    func unkeyedContainer() -> any UnkeyedEncodingContainer {
        content = .list
        return Items(encoder: self)
    }

    func singleValueContainer() -> any SingleValueEncodingContainer { self }

    func encodeNil() { content = .plain(.null) }

    func encode<T: Encodable>(_ value: T) throws {
        if let plain = try plain(value) {
            content = .plain(plain)
        } else {
            guard codingPath.count < 400 else { throw refusal(value, "it is nested too deep: the limit is 128 levels") }
            isEnum = Mirror(reflecting: value).displayStyle == .enum
            try value.encode(to: self)
        }
    }

    /// It goes by the very type, since a cast would also unwrap optionals and bridge numbers.
    private func plain<T: Encodable>(_ value: T) throws -> Value? {
        switch T.self {
        case is Value.Type: return value as? Value
        case is Bool.Type: return (value as? Bool).map(Value.bool)
        case is String.Type: return (value as? String).map(Value.string)
        case is URL.Type: return (value as? URL).map { .string($0.absoluteString) }
        case is Date.Type:
            guard let spelling = (value as? Date)?.spelling else { throw refusal(value, "it is no moment") }
            return .string(spelling)
        case is any BinaryInteger.Type, is Double.Type, is Float.Type, is Decimal.Type:
            do { return try parseJson(json: "\(value)") } catch { throw refusal(value, "\(value) is not a number that a document holds") }
        default: return nil
        }
    }

    private func refusal(_ value: Any, _ detail: String) -> EncodingError {
        .invalidValue(value, .init(codingPath: codingPath, debugDescription: detail))
    }
}

private struct Items: UnkeyedEncodingContainer {
    let encoder: ValueEncoder
    var codingPath: [any CodingKey] { encoder.codingPath }
    var count: Int { encoder.items.count }

    private func next() -> ValueEncoder {
        let item = ValueEncoder(codingPath: codingPath + [AnyKey(intValue: count)])
        encoder.items.append(item)
        return item
    }

    func encodeNil() { next().encodeNil() }
    func encode<T: Encodable>(_ value: T) throws { try next().encode(value) }
    func nestedContainer<Key: CodingKey>(keyedBy keys: Key.Type) -> KeyedEncodingContainer<Key> { next().container(keyedBy: keys) }
    func nestedUnkeyedContainer() -> any UnkeyedEncodingContainer { next().unkeyedContainer() }
    func superEncoder() -> any Encoder { next() }
}

private struct Entries<Key: CodingKey>: KeyedEncodingContainerProtocol {
    let encoder: ValueEncoder
    var codingPath: [any CodingKey] { encoder.codingPath }

    func encodeNil(forKey key: Key) { encoder.entry(key).encodeNil() }
    func encode<T: Encodable>(_ value: T, forKey key: Key) throws { try encoder.entry(key).encode(value) }

    func nestedContainer<Inner: CodingKey>(keyedBy keys: Inner.Type, forKey key: Key) -> KeyedEncodingContainer<Inner> {
        encoder.entry(key).container(keyedBy: keys)
    }

    func nestedUnkeyedContainer(forKey key: Key) -> any UnkeyedEncodingContainer { encoder.entry(key).unkeyedContainer() }
    func superEncoder() -> any Encoder { encoder.entry(AnyKey(stringValue: "super")) }
    func superEncoder(forKey key: Key) -> any Encoder { encoder.entry(key) }

    private func encodeOrOmit(_ value: (some Encodable)?, _ key: Key) throws {
        if let value { try encode(value, forKey: key) } else { encoder.omitted.append(key.stringValue) }
    }

    // The protocol's own versions of these drop a nil without a word.
    func encodeIfPresent<T: Encodable>(_ value: T?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Bool?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: String?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Double?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Float?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Int?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Int8?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Int16?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Int32?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: Int64?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: UInt?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: UInt8?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: UInt16?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: UInt32?, forKey key: Key) throws { try encodeOrOmit(value, key) }
    func encodeIfPresent(_ value: UInt64?, forKey key: Key) throws { try encodeOrOmit(value, key) }
}
