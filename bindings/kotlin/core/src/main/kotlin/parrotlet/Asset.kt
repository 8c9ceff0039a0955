package parrotlet

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.runInterruptible
import java.io.File
import java.io.InputStream

/** A named file, stored and sent by its hash. A write returns once it is on disk. */
public class Asset internal constructor(private val raw: RawAsset) {
    public val name: String = raw.name()

    /** Its hash and size, and whether its content is here. */
    public suspend fun info(): AssetInfo = raw.info().await { result() }

    /** Adds the asset, or replaces its content. */
    public suspend fun add(bytes: ByteArray): AssetInfo = raw.add(bytes).await { result() }

    /** Adds the asset with this content, or replaces its content. */
    public suspend fun add(file: File): AssetInfo = raw.addFile(file.path).await { result() }

    /** Reads [stream] to its end, and leaves it open. */
    public suspend fun add(stream: InputStream): AssetInfo = raw.writer().use { writer ->
        val buffer = ByteArray(1 shl 20)
        while (true) {
            val count = runInterruptible(Dispatchers.IO) { stream.read(buffer) }
            if (count < 0) break
            writer.write(buffer.copyOf(count)).await { result() }
        }
        writer.finish().await { result() }
    }

    /** The content, or a range of it. It throws `NotHere` until the content has come. */
    public suspend fun read(offset: Long = 0, length: Int? = null): ByteArray =
        raw.read(offset, length?.toLong()).await { result() }

    /** Writes the content to a file, which appears whole or not at all. */
    public suspend fun save(file: File): Unit = raw.save(file.path).await { result() }

    /** Removes it on every device. An asset has no history, so this cannot be undone. */
    public suspend fun remove(): Unit = raw.remove().await { result() }

    /** Gives it the name [to] on every device. This handle keeps the old name. */
    public suspend fun rename(to: String): Unit = raw.rename(to).await { result() }

    /** Like [Space.conflicts], for this asset. */
    public suspend fun conflicts(): List<Conflict> = raw.conflicts().await { result() }

    /** Waits until the content is here, and tells [progress] of the bytes that have come. */
    public suspend fun fetch(progress: (SyncProgress) -> Unit = {}) {
        var known: SyncProgress? = null
        while (known == null || known.done < known.total) {
            known = raw.fetchProgress(known).await { result() }.also(progress)
        }
    }

    /** With `assetsOnDemand`, drops this device's copy of content that another is known to hold. */
    public suspend fun evict(): Unit = raw.evict().await { result() }
}
