extension ParrotletError: CustomStringConvertible, CustomDebugStringConvertible {
    /// What happened and what to do: the last field of every case.
    public var description: String {
        let fields = Mirror(reflecting: self).children.flatMap { Mirror(reflecting: $0.value).children }
        return fields.last?.value as? String ?? ""
    }

    /// The generated `localizedDescription` gives this.
    public var debugDescription: String { description }
}
