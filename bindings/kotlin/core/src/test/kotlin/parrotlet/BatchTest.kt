package parrotlet

import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith

class BatchTest {
    @Test
    fun `a batch applies whole or not at all`() = withNodes {
        val space = open("a").space()
        space.doc("today").edit { append("items", "milk") }
        val postpone: Batch.() -> Unit = {
            edit("later") { append("items", "milk") }
            edit("today").delete("items/0")
        }
        assertEquals(listOf(true, true), space.batch(build = postpone).map { it.changed })
        assertFailsWith<ParrotletException.OutOfRange> { space.batch(build = postpone) }
        assertEquals(listOf("milk"), space.doc("later").value("items"))
    }
}
