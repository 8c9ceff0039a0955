package parrotlet

import java.io.File
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertTrue
import kotlin.time.Duration

class RelayTest {
    @Test
    fun `two nodes pair and sync through a folder`() = withNodes {
        val node = open("a")
        val other = open("b")
        val shared = File(folder, "shared")
        node.space().doc("note").setText("one")
        assertEquals(shared.path, node.space().addRelay(shared.path).url)
        val link = node.space().inviteByRelay(Role.WRITER).link
        node.suspend()
        assertTrue(other.join(link, timeout = Duration.ZERO, relayFolder = shared).waiting)
        assertEquals(listOf("default"), other.joining())
        node.resume()
        assertEquals(listOf(shared.path), node.syncNow().single().relays)
        other.space().waitSynced()

        assertEquals("one", other.space().doc("note").text())
        assertEquals("valid", other.space().log().single().signature)
        assertEquals(emptyList(), other.space().relays().single().problems)
        other.space().removeRelay(shared.path)
        assertEquals(emptyList(), other.space().relays())
    }

    @Test
    fun `a bucket that cannot be reached is refused`() = withNodes {
        assertFailsWith<ParrotletException.Relay> {
            open("a").space().addRelay("s3://bucket", "http://127.0.0.1:1", accessKey = "key", secretKey = "secret")
        }
    }
}
