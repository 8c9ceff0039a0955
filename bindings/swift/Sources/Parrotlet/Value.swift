// Values as literals, and to and from `Codable` types.

import Foundation

extension Value: ExpressibleByNilLiteral, ExpressibleByBooleanLiteral, ExpressibleByIntegerLiteral,
    ExpressibleByFloatLiteral, ExpressibleByStringInterpolation, ExpressibleByArrayLiteral, ExpressibleByDictionaryLiteral
{
    public init(nilLiteral: ()) { self = .null }
    public init(booleanLiteral value: Bool) { self = .bool(value) }
    public init(integerLiteral value: Int64) { self = .int(value) }
    public init(floatLiteral value: Double) { self = .double(value) }
    public init(stringLiteral value: String) { self = .string(value) }
    public init(arrayLiteral items: Value...) { self = .array(items) }
    public init(dictionaryLiteral entries: (String, Value)...) { self = .object(Dictionary(entries) { _, last in last }) }
}

extension Value {
    /// The value that encodes as `value` does. `Data` inside another type becomes a list of numbers.
    ///
    /// A `Date` is spelt as in the other languages.
    public init(encoding value: some Encodable) throws { self = try Encoded(value).value }

    /// What does not fit throws a `DecodingError` with its path.
    public func decode<T: Decodable>(_ type: T.Type = T.self) throws -> T { try ValueDecoder(self).decode(type) }

    /// The entry of a map.
    public subscript(key: String) -> Value? {
        if case .object(let entries) = self { entries[key] } else { nil }
    }

    /// The item of a list.
    public subscript(index: Int) -> Value? {
        if case .array(let items) = self, items.indices.contains(index) { items[index] } else { nil }
    }
}

extension Value: Codable {
    public init(from decoder: any Decoder) throws {
        let source = try decoder.singleValueContainer()
        if source.decodeNil() {
            self = .null
        } else if let value = try? source.decode(Bool.self) {
            self = .bool(value)
        } else if let value = try? source.decode(Int64.self) {
            self = .int(value)
        } else if let value = try? source.decode(Double.self) {
            self = .double(value)
        } else if let value = try? source.decode(String.self) {
            self = .string(value)
        } else if let items = try? source.decode([Value].self) {
            self = .array(items)
        } else {
            self = .object(try source.decode([String: Value].self))
        }
    }

    public func encode(to encoder: any Encoder) throws {
        var out = encoder.singleValueContainer()
        switch self {
        case .null: try out.encodeNil()
        case .bool(let value): try out.encode(value)
        case .int(let value): try out.encode(value)
        case .double(let value): try out.encode(value)
        case .string(let value): try out.encode(value)
        case .bytes(let value): try out.encode(value)
        case .array(let items): try out.encode(items)
        case .object(let entries): try out.encode(entries)
        }
    }
}
