package parrotlet

import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.MutableSharedFlow
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.produceIn
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.flow.transform
import kotlinx.coroutines.flow.update
import kotlinx.coroutines.launch
import kotlinx.coroutines.withContext
import kotlinx.coroutines.withTimeoutOrNull
import java.io.File
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertFalse
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds

/** A network's DNS-SD, in memory. */
private class Board : Discovery {
    val services = MutableStateFlow(emptySet<Advertisement>())

    override suspend fun advertise(advertisement: Advertisement) {
        services.update { it + advertisement }
        try {
            awaitCancellation()
        } finally {
            services.update { it - advertisement }
        }
    }

    override fun browse(service: String): Flow<Service> = services.transform { all ->
        all.filter {
            it.service == service
        }.forEach { emit(Service(it.name, it.txt, listOf("[127.0.0.1]:${it.port}"))) }
    }
}

class SyncTest {
    @Test
    fun `a flow tells of a peer's edits in UTF-16 units, and its collector may call back in`() = withNodes {
        val (a, b) = paired()
        a.space().doc("d").setText("😀a😁b")
        a.space().waitSynced()
        val doc = b.space().doc("d")
        val events = doc.watch(present = true).transform { emit(it to doc.at(it.version).text()) }.produceIn(this)
        assertEquals(EventKind.PRESENT, events.receive().first.kind)
        a.space().doc("d").setText("😀ab")
        val (event, text) = events.receive()
        assertEquals(
            listOf(Change(listOf("text"), ChangeKind.Text(listOf(TextStep.Retain(3, emptyMap()), TextStep.Delete(2))))),
            event.changes,
        )
        assertEquals(Triple("d", false, "😀ab"), Triple(event.doc, event.local, text))
        assertEquals(Role.WRITER, a.space().watchSync().first { it.pending == 0L && it.peers[0].inSync }.peers[0].role)
    }

    @Test
    fun `waits can be cancelled, block no thread, and end with their node`() = withNodes {
        val (a, b) = paired()
        b.shutdown()
        assertNull(withTimeoutOrNull(100.milliseconds) { a.space().waitSynced(Duration.INFINITE) })
        assertFailsWith<ParrotletException.NobodyFound> { a.space().waitSynced(50.milliseconds) }
        val cancelled = launch(start = CoroutineStart.UNDISPATCHED) { a.space().watch().collect {} }
        val ended = async(start = CoroutineStart.UNDISPATCHED) { a.space().watch("never").toList() }
        a.space().doc("d").setText("the one thread is free")
        cancelled.cancelAndJoin()
        a.shutdown()
        assertEquals(emptyList(), ended.await())
    }

    @Test
    fun `a caller with no dispatcher never runs on the library's threads`() = withNodes {
        val doc = open("a").space().doc("d")
        withContext(Dispatchers.Unconfined) {
            repeat(50) {
                doc.setText("$it")
                assertTrue(
                    Thread.currentThread().stackTrace.none { frame ->
                        frame.className.startsWith("com.sun.jna")
                    },
                )
            }
        }
    }

    @Test
    fun `a suspended node refuses calls, and wakes for a background sync`() = withNodes {
        val (a, b) = paired()
        b.suspend()
        assertFailsWith<ParrotletException.Suspended> { b.spaces() }
        a.space().doc("d").setText("news")
        assertEquals(listOf(SyncOutcome("default", listOf(a.device().id), null)), b.syncNow())
        a.shutdown()
        b.resume()
        assertEquals("news", b.space().doc("d").text())
    }

    @Test
    fun `a node follows its app, and finds peers through the host's discovery`() = withNodes {
        val (a, b) = open("a") to open("b")
        val (board, visible, networks) = Triple(Board(), MutableStateFlow(true), MutableSharedFlow<Unit>())
        val discovering = launch { a.discoverWith(board) }
        launch { b.follow(visible, networks, board) }
        b.join(a.space().invite().code)

        val before = b.advertisements().first().name
        eventually { networks.subscriptionCount.value == 1 }
        networks.emit(Unit)
        board.services.first { all -> all.size == 2 && all.none { it.name == before } }

        visible.value = false
        eventually { runCatching { b.reportPeer("", emptyMap(), emptyList()) }.isFailure }
        assertEquals(1, board.services.value.size)
        assertEquals(listOf("default"), b.spaces())
        a.space().doc("d").setText("while away")
        visible.value = true
        assertEquals("d", b.space().watch(present = true).first().doc)
        a.shutdown()
        discovering.join()
    }

    @Test
    fun `the host can keep the key and take the logs`() = withNodes {
        val key = ByteArray(32) { 7 }
        val id = open("a", deviceKey = key).use { it.device().id }
        assertFalse(File(folder, "a/device.key").exists())
        assertFailsWith<ParrotletException.Invalid> { open("a", deviceKey = ByteArray(32)) }
        val a = open("a", deviceKey = key)
        val logged =
            async(start = CoroutineStart.UNDISPATCHED) { Parrotlet.logs().first { "a device joined" in it.text } }
        assertEquals(id, open("b").join(a.space().invite().link).inviter.id)
        assertTrue(logged.await().level == LogLevel.INFO)
    }
}
