package parrotlet

import java.io.File
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertFalse
import kotlin.test.assertTrue

class DocumentTest {
    @Test
    fun `submitted edits apply in order, and each tells its outcome`() = withNodes {
        val doc = open("a").space().doc("typed")
        val typed = List(200) { at -> doc.submit { splice("text", at, 0, "${at % 10}") } }
        assertFailsWith<ParrotletException.OutOfRange> { doc.submit { splice("text", 999, 0, "x") }.await() }
        assertEquals("012", doc.at(typed[2].await().version).text())
        assertEquals("0123456789".repeat(20), doc.text())
    }

    @Test
    fun `values are Kotlin's own, embedded or attached`() = withNodes {
        for ((index, node) in listOf(open("a"), open("a")).withIndex()) {
            val doc = node.space().doc("d$index")
            doc.edit {
                set("meta", mapOf("title" to "Groceries", "big" to Long.MAX_VALUE, "none" to null, "half" to 0.5f))
                append("items", mapOf("name" to "milk", "done" to false))
                insert("items", 0, listOf(1, "two"))
                move("items", 0, 1)
                delete("meta/half")
                increment("meta/views", 2)
                set(listOf("raw", "a/b"), byteArrayOf(0, -1))
            }
            assertEquals(
                mapOf("big" to Long.MAX_VALUE, "none" to null, "title" to "Groceries", "views" to 2.0),
                doc.value("meta"),
            )
            assertEquals(listOf(mapOf("done" to false, "name" to "milk"), listOf(1L, "two")), doc.value("items"))
            assertEquals("two", doc.value(listOf("items", 1, 1)))
            assertContentEquals(byteArrayOf(0, -1), doc.value(listOf("raw", "a/b")) as ByteArray)
        }
    }

    @Test
    fun `errors are typed and carry their fields`() = withNodes {
        val doc = open("a").space().doc("d")
        assertEquals("d", assertFailsWith<ParrotletException.NoSuchDocument> { doc.text() }.doc)
        val error = assertFailsWith<ParrotletException.OutOfRange> {
            doc.edit {
                append("list", 1)
                insert("list", 5, 1)
            }
        }
        assertEquals(listOf(1, "list", 5L, 1L), listOf(error.operation, error.path, error.index, error.length))
        assertEquals("operation 1: position 5 is out of range in \"list\", whose length is 1", error.toString())
        assertFailsWith<ParrotletException.Invalid> { doc.edit { splice("text", -1, 0, "") } }
        assertFailsWith<ParrotletException.EmptyBlob> { doc.importLoro(byteArrayOf()) }
        assertFailsWith<ParrotletException.TooDeep> { doc.edit { set("m", mutableListOf<Any>().also { it.add(it) }) } }
        assertFailsWith<IllegalArgumentException> { doc.edit { set("m/k", File("x")) } }
        assertFailsWith<ParrotletException.ReadOnly> { open("a", readOnly = true).space().doc("d").setText("no") }
        opened.forEach { it.shutdown() }
        assertFailsWith<ParrotletException.Closed> { doc.text() }
    }

    @Test
    fun `positions count UTF-16 units, as String does`() = withNodes {
        val doc = open("a").space().doc("d")
        val text = "😀a😁b"
        val base = doc.setText(text).version
        val cursor = doc.cursor("text", text.indexOf('b'))
        doc.edit {
            splice("text", text.indexOf("😁"), 2, "")
            mark("text", 0, 3, "link", "x")
            unmark("text", 2, 3, "link")
        }
        doc.edit(base = base) { splice("text", text.length, 0, "!") }
        assertEquals(listOf(TextRun("😀", mapOf("link" to "x")), TextRun("ab!", emptyMap())), doc.delta())
        assertEquals(Location(listOf("text"), doc.text().indexOf('b').toLong(), false), doc.locate(cursor))
        assertEquals(text, doc.at(base).text())
        assertFailsWith<ParrotletException.BadOperation> { doc.edit { splice("text", 1, 0, "x") } }
    }

    @Test
    fun `a retry is harmless, and a document is deleted, restored, exported and purged`() = withNodes {
        val space = open("a").space()
        val doc = space.doc("notes/d")
        assertEquals(doc.setText("one", txId = "first"), doc.setText("two", txId = "first"))
        doc.delete()
        assertEquals(emptyList<String>() to listOf("notes/d"), space.list() to space.list("notes/", deleted = true))
        doc.restore()
        assertEquals(1, space.exportFolder(File(folder, "out")).exported)
        assertEquals(1, space.importFolder(File(folder, "out")).unchanged)
        assertTrue(space.doc("copy").importLoro(doc.exportLoro(), searchText = "words").changed)
        assertFalse(space.doc("copy").importLoro(doc.exportLoro(since = doc.loroVector())).changed)
        assertEquals("words" to "one", space.doc("copy").searchText() to space.doc("copy").text())
        doc.purge()
        assertEquals(1, space.stats().documents)
        assertEquals(space.stats().pending, space.queue().size.toLong())
    }
}
