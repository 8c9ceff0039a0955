// Paths as literals: `"items/0/name"`, or `["items", 0, "name"]` where a key may hold a slash.

extension PathSegment: ExpressibleByStringInterpolation, ExpressibleByIntegerLiteral {
    public init(stringLiteral key: String) { self = .key(key) }
    public init(integerLiteral index: Int64) { self = .index(index) }
}

extension DocPath: ExpressibleByStringInterpolation, ExpressibleByArrayLiteral {
    /// Splits at each `/`. The empty path is the whole document.
    public init(_ path: String) {
        // By scalars, since a slash before a combining mark is another `Character`.
        let keys = path.isEmpty ? [] : path.unicodeScalars.split(separator: "/", omittingEmptySubsequences: false)
        self.init(segments: keys.map { .key(String($0)) })
    }

    public init(stringLiteral path: String) { self.init(path) }
    public init(arrayLiteral segments: PathSegment...) { self.init(segments: segments) }
}
