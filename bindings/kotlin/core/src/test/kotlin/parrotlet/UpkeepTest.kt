package parrotlet

import java.io.File
import kotlin.test.Test
import kotlin.test.assertEquals

class UpkeepTest {
    @Test
    fun `a backup opens as it is, and is checked and repaired`() = withNodes {
        open("a").apply { space().doc("note").setText("text") }.backup(File(folder, "copy"))
        val copy = open("copy")
        File(folder, "copy/spaces").setReadable(true, false)
        assertEquals(listOf("permissions"), copy.repair().findings.map { it.part })
        assertEquals(emptyList(), copy.doctor().findings)
        assertEquals("text", copy.space().doc("note").text())
    }
}
