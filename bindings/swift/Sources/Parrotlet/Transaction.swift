/// The edits of one `Document.edit`. Each sees those before it, and missing parents are created.
public struct Transaction: Sendable {
    private(set) var operations: [RawOperation] = []
    private var nodes = 0

    /// Makes the path hold `value`. Maps and lists become containers that merge.
    public mutating func set(_ path: DocPath, _ value: Value) { operations.append(.assign(path: path, value: value)) }

    /// Each struct or class in `value` keeps the stored fields that it does not have.
    public mutating func set(_ path: DocPath, encoding value: some Encodable) throws {
        let encoded = try Encoded(value)
        guard !encoded.records.isEmpty else { return set(path, encoded.value) }
        operations.append(.assignTyped(path: path, value: encoded.value, records: encoded.records))
    }

    /// Removes a map's key or a list's item.
    public mutating func delete(_ path: DocPath) { operations.append(.delete(path: path)) }

    /// Adds an item to a list, in front of the one at `index`.
    public mutating func insert(_ path: DocPath, at index: Int, _ value: Value) {
        operations.append(.insert(path: path, index: Int64(index), value: value))
    }

    /// Adds an item at the end of a list.
    public mutating func append(_ path: DocPath, _ value: Value) { operations.append(.append(path: path, value: value)) }

    /// Adds an item at the end of a list.
    public mutating func append(_ path: DocPath, encoding value: some Encodable) throws { append(path, try Value(encoding: value)) }

    /// Moves a list's item so that it ends at `target`.
    public mutating func move(_ path: DocPath, from source: Int, to target: Int) {
        operations.append(.move(path: path, source: Int64(source), target: Int64(target)))
    }

    /// Types in a text: deletes so many characters at the position, and inserts others there.
    public mutating func splice(_ path: DocPath, at position: Int, delete: Int = 0, _ text: String = "") {
        operations.append(.splice(path: path, position: Int64(position), delete: Int64(delete), text: text))
    }

    /// Saves a whole text. It merges with what others save meanwhile, by lines and then by words.
    public mutating func setText(_ path: DocPath, _ text: String) { operations.append(.setText(path: path, text: text)) }

    /// Formats a range of a text. `expand` says at which ends newly typed text takes the mark.
    public mutating func mark(_ path: DocPath, _ range: Range<Int>, _ key: String, _ value: Value = true, expand: Expand? = nil) {
        let (start, end) = (Int64(range.lowerBound), Int64(range.upperBound))
        operations.append(.mark(path: path, start: start, end: end, key: key, value: value, expand: expand))
    }

    /// Takes the mark `key` off a range of a text.
    public mutating func unmark(_ path: DocPath, _ range: Range<Int>, _ key: String) {
        operations.append(.unmark(path: path, start: Int64(range.lowerBound), end: Int64(range.upperBound), key: key))
    }

    /// Adds to a counter. Increments that are made apart all count.
    public mutating func increment(_ path: DocPath, by amount: Double = 1) { operations.append(.increment(path: path, amount: amount)) }

    /// Returns the node's name within this transaction. Its lasting id is in the receipt's `nodes`.
    @discardableResult
    public mutating func createNode(_ path: DocPath, parent: String? = nil, index: Int? = nil, data: Value = .null) -> String {
        operations.append(.createNode(path: path, parent: parent, index: index.map(Int64.init), data: data))
        nodes += 1
        return "new:\(nodes - 1)"
    }

    /// Moves a tree's node under `parent`, or with none to the top.
    public mutating func moveNode(_ path: DocPath, _ node: String, parent: String? = nil, index: Int? = nil) {
        operations.append(.moveNode(path: path, node: node, parent: parent, index: index.map(Int64.init)))
    }

    /// Removes a tree's node, with all below it.
    public mutating func deleteNode(_ path: DocPath, _ node: String) { delete(DocPath(segments: path.segments + [.key(node)])) }
}
