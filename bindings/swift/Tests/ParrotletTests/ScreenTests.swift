import Observation
import Parrotlet
import XCTest

/// Waits as SwiftUI does: it looks again only when something that it has read is changed.
@available(iOS 17, macOS 14, *)
@MainActor
private func until(_ condition: () -> Bool) async {
    while !condition() {
        await withCheckedContinuation { changed in _ = withObservationTracking(condition) { changed.resume() } }
        await Task.yield()
    }
}

@available(iOS 17, macOS 14, *)
@MainActor
private func followADocument(_ mine: Document, _ theirs: Document) async throws {
    let step = mine.live("step", as: Step.self)
    XCTAssertTrue(step.isLoading)
    await until { !step.isLoading }
    XCTAssertNil(step.value)
    try await theirs.edit { try $0.set("step", encoding: Step(title: "Pack")) }
    await until { step.value == Step(title: "Pack") }
    try await theirs.edit { $0.set("step/done", "nearly") }
    await until { step.error is DecodingError }
    check(step.value, Step(title: "Pack"))
    try await theirs.edit { $0.set("step/done", true) }
    await until { step.value?.done == true && step.error == nil }
}

@available(iOS 17, macOS 14, *)
@MainActor
private func followASpace(_ space: Space) async {
    let steps = space.liveQuery("select value ->> '$.step.title' as title from docs", as: Step.self)
    let sync = space.liveSync()
    let mistaken = space.liveQuery("select nmae", as: Step.self)
    await until { steps.value == [Step(title: "Pack")] && sync.value?.peers.first?.connected == true && !mistaken.isLoading }
    XCTAssertTrue(mistaken.error is ParrotletError)
}

/// Ends with the first text from another that holds `words`.
private func shown(in field: TextBinding, with words: String) async throws -> FieldState {
    let following = Task {
        try await field.followRemoteEdits { if $0.text.contains(words) { withUnsafeCurrentTask { $0?.cancel() } } }
    }
    try await following.value
    return try field.state
}

final class ScreenTests: NodeTestCase {
    func testStateFollowsAPeerAndOutlastsAValueThatDoesNotFit() async throws {
        guard #available(iOS 17, macOS 14, *) else { throw XCTSkip("this system has no Observation") }
        let (a, b) = try await paired()
        try await followADocument(a.space().doc("d"), b.space().doc("d"))
        try await followASpace(a.space())
    }

    func testTwoTypistsKeepTheirCaretsAmongEmojiAndAnInputMethodsReplacements() async throws {
        let (a, b) = try await paired()
        try await a.space().doc("d").setText("to ")
        try await b.space().waitSynced()
        let (hers, his) = (try await a.space().doc("d").textField(), try await b.space().doc("d").textField())
        try hers.edit("to nihon", caret: 8, composing: true)
        try his.edit("😀 to ", caret: 3)
        try await his.save()
        try hers.edit("to 日本", caret: 5)
        check(try await shown(in: hers, with: "😀"), FieldState(text: "😀 to 日本", caret: 8))
        check(try await shown(in: his, with: "日本").caret, 3)
    }
}
