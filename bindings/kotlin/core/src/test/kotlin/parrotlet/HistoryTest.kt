package parrotlet

import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith

class HistoryTest {
    @Test
    fun `undo, history, branches and search`() = withNodes {
        val space = open("a").space()
        val note = space.doc("note")
        val first = note.setText("😀 tea").version
        listOf("😀 tea a", "😀 tea and milk").forEach { note.setText(it, label = "Typing", group = "1") }
        assertEquals("Typing", note.undoStack().undo.single().label)
        note.undo()
        assertEquals("😀 tea", note.text())
        note.redo()
        assertFailsWith<ParrotletException.NothingToRedo> { note.redo() }

        assertEquals(listOf(Difference(listOf("text"), "😀 tea", "😀 tea and milk")), note.diff(first))
        assertEquals(first, note.log().last().version)
        assertEquals(space.latest(), space.log(limit = 1))
        assertEquals(note.version(), note.versionAt(note.log().first().time))

        note.fork("draft")
        space.doc("draft").setText("😀 tea and milk!")
        note.merge("draft")
        assertEquals("😀 tea and milk!", note.text())
        note.revert(first)
        space.clearIndex()
        assertEquals(Match("draft", listOf("text"), 11, 15), space.search("MILK").single().matches.single())
    }
}
