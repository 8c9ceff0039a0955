package parrotlet

import java.io.File
import kotlin.test.Test
import kotlin.test.assertEquals

class MirrorTest {
    @Test
    fun `a mirror follows both ways, and holds back an emptied folder`() = withNodes {
        val space = open("a").space()
        val notes = File(folder, "notes")
        space.doc("notes/a.md").setText("one")
        assertEquals("notes/", space.addMirror(notes, prefix = "notes").prefix)
        assertEquals("one", File(notes, "a.md").readText())

        File(notes, "b.md").writeText("two")
        eventually { space.list() == listOf("notes/a.md", "notes/b.md") }

        listOf("a.md", "b.md").forEach { File(notes, it).delete() }
        eventually { space.mirrors().single().paused != null }
        assertEquals(null, space.resumeMirror(notes).paused)
        assertEquals(emptyList(), space.list())
        space.removeMirror(notes)
        assertEquals(emptyList(), space.mirrors())
    }
}
