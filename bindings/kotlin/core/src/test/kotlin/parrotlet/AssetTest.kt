package parrotlet

import kotlinx.coroutines.flow.first
import java.io.File
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith

class AssetTest {
    @Test
    fun `assets from bytes, files and streams reach the other device`() = withNodes {
        val (a, b) = paired()
        val content = Random(0).nextBytes(2_500_000)
        val file = File(folder, "file").apply { writeBytes(content) }
        val hash = a.space().asset("bytes").add(content).hash
        assertEquals(hash, a.space().asset("file").add(file).hash)
        assertEquals(hash, a.space().asset("stream").add(content.inputStream()).hash)
        a.space().asset("file").remove()
        a.space().waitSynced()
        assertEquals(listOf("bytes", "stream"), b.space().assets().map { it.name })

        val asset = b.space().asset("stream")
        val progress = mutableListOf<Long>()
        asset.fetch { progress += it.done }
        assertEquals(asset.info().size, progress.last())
        asset.save(file.apply { delete() })
        assertContentEquals(content, file.readBytes())
        assertContentEquals(content.copyOfRange(5, 9), asset.read(offset = 5, length = 4))
        assertFailsWith<ParrotletException.NoSuchAsset> { b.space().asset("file").read() }
        assertFailsWith<ParrotletException.Invalid> { asset.evict() }
    }

    @Test
    fun `presence is shown, and vanishes with its sender`() = withNodes {
        val (a, b) = paired()
        a.space().doc("d").setPresence("caret", mapOf("at" to 3))
        val shown = b.space().doc("d").watchPresence().first { it.isNotEmpty() }.single()
        assertEquals(Presence(a.device().id, a.device().name, "d", "caret", mapOf("at" to 3L)), shown)
        a.shutdown()
        eventually { b.space().presence().isEmpty() }
    }
}
