package parrotlet

import kotlinx.coroutines.Deferred
import kotlinx.coroutines.flow.Flow
import kotlinx.serialization.serializer
import java.time.Instant

/**
 * A named Loro document. A write returns once it is on disk. Text positions count UTF-16 units, as `String` does.
 *
 * Values are read as `null`, `Boolean`, `Long`, `Double`, `String`, `ByteArray`, `List` and `Map`.
 */
public class Document internal constructor(private val raw: RawDocument) {
    public val name: String = raw.name()

    /** A handle that reads this document as it was at [version], and edits with that as the base. */
    public fun at(version: String): Document = Document(raw.at(version))

    /**
     * Applies the edits of [build] together, or not at all.
     *
     * @param base the version in which positions are counted.
     * @param txId makes a retry harmless.
     * @param label names it in the history.
     * @param group edits in a row with the same one are undone as one step.
     */
    public suspend fun edit(
        base: String? = null,
        txId: String? = null,
        label: String? = null,
        group: String? = null,
        build: Transaction.() -> Unit,
    ): Receipt = raw.commit(RawTransaction(operations(build), base, txId, label, group)).await { result() }

    /**
     * Like [edit], without waiting. Transactions apply in the order submitted, and share commits.
     * The result completes once this one is durable. Cancelling it does not take the edit back.
     */
    public fun submit(
        base: String? = null,
        txId: String? = null,
        label: String? = null,
        group: String? = null,
        build: Transaction.() -> Unit,
    ): Deferred<Receipt> = raw.commit(RawTransaction(operations(build), base, txId, label, group)).defer { result() }

    /** Saves the root text. It merges with what others save meanwhile, by lines and then by words. */
    public suspend fun setText(
        text: String,
        base: String? = null,
        txId: String? = null,
        label: String? = null,
        group: String? = null,
    ): Receipt = edit(base, txId, label, group) { setText("text", text) }

    /** The text at [path]. By default the root text, which is empty if there is none. */
    public suspend fun text(path: PathLike? = null): String = raw.text(path?.let(::segments)).await { result() }

    /** A text with its marks. */
    public suspend fun delta(path: PathLike = "text"): List<TextRun> = raw.delta(segments(path)).await { result() }

    /** The value at [path], or the whole document. */
    public suspend fun value(path: PathLike = ""): Any? = read(path).value

    /** The value at [path] as a `@Serializable` class. What does not fit throws [ParrotletException.WrongType]. */
    public suspend inline fun <reified T> valueAs(path: PathLike = ""): T =
        decodeValue(dates.serializer<T>(), value(path), path)

    /** The value now, and again whenever it differs. It is `null` while nothing is there. */
    public fun watchValue(path: PathLike = ""): Flow<Any?> =
        subscription({ raw.watchValue(segments(path)) }) { it.next().await { result() } }

    /** A helper for a field that shows the text at [path], which need not exist yet. */
    public suspend fun textField(path: PathLike = "text"): TextField =
        TextField(raw.textField(segments(path)).await { result() })

    /** A value with the version that it is of, to use as an edit's base. */
    public suspend fun read(path: PathLike = ""): Reading = raw.read(segments(path)).await { result() }

    /** A token for its present state. */
    public suspend fun version(): String = raw.version().await { result() }

    /** A token that stays with the character or item at [position], on every device. */
    public suspend fun cursor(path: PathLike, position: Int): String =
        raw.cursor(segments(path), position.toLong()).await { result() }

    /** `null` if the cursor's text or list is deleted, or the edit that it is on has not arrived. */
    public suspend fun locate(cursor: String): Location? = raw.locate(cursor).await { result() }

    /** Merges an update or a snapshot from your own `LoroDoc`. They may come in any order, and twice. */
    public suspend fun importLoro(
        blob: ByteArray,
        searchText: String? = null,
        label: String? = null,
        group: String? = null,
    ): Receipt = raw.importLoro(blob, searchText, label, group).await { result() }

    /** A snapshot, or the updates that are newer than the encoded Loro version vector [since]. */
    public suspend fun exportLoro(since: ByteArray? = null): ByteArray = raw.exportLoro(since).await { result() }

    /** Its encoded Loro version vector, which says what operations it has. */
    public suspend fun loroVector(): ByteArray = raw.loroVector().await { result() }

    /** The latest search text that was given with an import, on any device. */
    public suspend fun searchText(): String? = raw.searchText().await { result() }

    /** Shows a value to the connected members, until it is set to `null` or the node closes. It never waits. */
    public fun setPresence(key: String, value: Any?): Unit = raw.setPresence(key, lowerValue(value))

    /** What the connected members show now. */
    public suspend fun presence(): List<Presence> = raw.presences().use { it.next().await { result() } }

    /** What they show now, and then whenever it has changed. */
    public fun watchPresence(): Flow<List<Presence>> = subscription(raw::presences) { it.next().await { result() } }

    /** Whether it exists, how much is stored for it, and when it last changed. */
    public suspend fun stats(): DocStats = raw.stats().await { result() }

    /** Deletes it on every device. Any write, or an edit that this device has not seen, brings it back. */
    public suspend fun delete(): Receipt = raw.delete().await { result() }

    /** Brings back a deleted document, with its history. */
    public suspend fun restore(): Receipt = raw.restore().await { result() }

    /** Erases its content and history on every device, for good. */
    public suspend fun purge(): Receipt = raw.purge().await { result() }

    /** Gives it the name [to] on every device, with its history. This handle keeps the old name. */
    public suspend fun rename(to: String): Receipt = raw.rename(to).await { result() }

    /** Like [Space.conflicts], for this document. */
    public suspend fun conflicts(): List<Conflict> = raw.conflicts().await { result() }

    /** Takes back this device's last step, or the transaction [txId]. What others wrote since stays. */
    public suspend fun undo(txId: String? = null): Receipt = raw.undo(txId).await { result() }

    /** Takes back the last undo. */
    public suspend fun redo(): Receipt = raw.redo().await { result() }

    /** The next steps that can be undone and redone, with their labels. */
    public suspend fun undoStack(limit: Int = 1): UndoStack = raw.undoStack(limit.toLong()).await { result() }

    /** Like [Space.log], for this document. */
    public suspend fun log(
        since: Instant? = null,
        device: String? = null,
        after: String? = null,
        limit: Int = 100,
    ): List<LogEntry> = raw.log(since, device, after, limit.toLong()).await { result() }

    /** The version at a time, to give to [at]. */
    public suspend fun versionAt(time: Instant): String = raw.versionAt(time).await { result() }

    /** What differs from the version [since] to this handle's. */
    public suspend fun diff(since: String): List<Difference> = raw.diff(since).await { result() }

    /** Makes the content what it was at [version], as a new edit. */
    public suspend fun revert(version: String): Receipt = raw.revert(version).await { result() }

    /** Creates the document [name] with this one's history. */
    public suspend fun fork(name: String): Receipt = raw.fork(name).await { result() }

    /** Brings in the edits of the fork [name]. */
    public suspend fun merge(name: String): Receipt = raw.merge(name).await { result() }

    /** Like [Space.watch], for this document, which need not exist yet. */
    public fun watch(present: Boolean = false, updates: Boolean = false, backlog: Int = 1000): Flow<Event> =
        events { raw.watch(present, updates, backlog.toLong()) }
}

private fun operations(build: Transaction.() -> Unit): List<RawOperation> = Transaction().apply(build).operations
