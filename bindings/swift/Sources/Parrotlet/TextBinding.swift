/// Stands between a text field and a text in a document. Carets count UTF-16 units, as `NSRange` does.
///
/// Call ``edit(_:caret:composing:)`` and ``followRemoteEdits(isolation:_:)`` on the actor that owns the field. Then the two never
/// differ. The other packages call this `TextField`, which here is SwiftUI's.
public struct TextBinding: Sendable {
    let raw: RawTextField

    /// What the field should show.
    public var state: FieldState { get throws { try raw.state() } }

    /// Takes the field's text and caret after either has changed, and submits the difference as typing.
    ///
    /// It does not wait for the disk. While an input method is `composing`, others' edits are held back.
    public func edit(_ text: String, caret: Int, composing: Bool = false) throws {
        try raw.edit(text: text, caret: Int64(caret), composing: composing)
    }

    /// Waits until all that was typed is on disk, and submits again what could not be written.
    public func save() async throws { try await raw.save().value() }

    /// Calls `show` with what the field should show after each edit by another, until the task is cancelled or the node closes.
    public func followRemoteEdits(isolation: isolated (any Actor)? = #isolation, _ show: (FieldState) -> Void) async throws {
        let arrivals = Updates { [raw] in try await raw.ready().value() }
        while try await arrivals.next() != nil {
            if let state = try raw.refresh() { show(state) }
        }
    }
}

extension Document {
    /// A helper for a field that shows the text at `path`, which need not exist yet.
    public func textField(_ path: DocPath = "text") async throws -> TextBinding {
        TextBinding(raw: try await raw.textField(path: path).value())
    }
}
