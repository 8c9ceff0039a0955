package parrotlet

import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.map
import kotlinx.serialization.serializer
import java.io.File
import java.time.Instant
import kotlin.time.Duration
import kotlin.time.Duration.Companion.days
import kotlin.time.Duration.Companion.minutes
import kotlin.time.Duration.Companion.seconds

/** Documents and members that sync together. It comes into being at its first write or invitation. */
public class Space internal constructor(private val raw: RawSpace) {
    public val name: String = raw.name()

    /** A handle on a document, which comes into being at its first write. */
    public fun doc(name: String): Document = Document(raw.doc(name))

    /**
     * Edits several documents in one commit, whole or not at all. Peers may see its parts apart.
     *
     * It gives a receipt for each document, in the order in which they were first named.
     */
    public suspend fun batch(label: String? = null, build: Batch.() -> Unit): List<Receipt> =
        raw.batch(Batch().apply(build).edits(), label).await { result() }

    /** The names that start with [prefix], in order. [limit] and [after] give them in pages. */
    public suspend fun list(
        prefix: String = "",
        after: String? = null,
        limit: Int = Int.MAX_VALUE,
        deleted: Boolean = false,
    ): List<String> = raw.list(prefix, after, limit.toLong(), deleted).await { result() }

    /** A handle on an asset, which comes into being when content is added. */
    public fun asset(name: String): Asset = Asset(raw.asset(name))

    /** The assets whose names start with `prefix`, in order. */
    public suspend fun assets(prefix: String = "", after: String? = null, limit: Int = Int.MAX_VALUE): List<AssetInfo> =
        raw.assets(prefix, after, limit.toLong()).await { result() }

    /** Shows a value to the connected members, until it is set to `null` or the node closes. It never waits. */
    public fun setPresence(key: String, value: Any?): Unit = raw.setPresence(key, lowerValue(value))

    /** What the connected members show now. */
    public suspend fun presence(): List<Presence> = raw.presences().use { it.next().await { result() } }

    /** What they show now, and then whenever it has changed. */
    public fun watchPresence(): Flow<List<Presence>> = subscription(raw::presences) { it.next().await { result() } }

    /** The numbers of documents, assets, unsent operations and conflicts, and the checksum. */
    public suspend fun stats(): SpaceStats = raw.stats().await { result() }

    /** The places where changes made apart overlapped. Each stays until it is dismissed, or edited. */
    public suspend fun conflicts(): List<Conflict> = raw.conflicts().await { result() }

    /** Takes a conflict off the list on every device. Returns 1, or 0 if it has ended already. */
    public suspend fun dismiss(id: String): Long = raw.dismiss(id).await { result() }

    /** Dismisses every open conflict, and returns their number. */
    public suspend fun dismissAll(): Long = raw.dismissAll().await { result() }

    /**
     * An event for each change to a document whose name starts with [prefix], from when it is collected.
     *
     * @param present starts with an event for each document that is there, so that no change is missed.
     * @param updates events carry Loro bytes.
     * @param backlog a collector that falls further behind than this gets an event of the kind `LAGGED`.
     */
    public fun watch(
        prefix: String = "",
        present: Boolean = false,
        updates: Boolean = false,
        backlog: Int = 1000,
    ): Flow<Event> = events { raw.watch(prefix, present, updates, backlog.toLong()) }

    /** Who changed what and when, newest first. [after] is the `place` of the last entry of the page before. */
    public suspend fun log(
        since: Instant? = null,
        device: String? = null,
        after: String? = null,
        limit: Int = 100,
    ): List<LogEntry> = raw.log(since, device, after, limit.toLong()).await { result() }

    /** The last entry of each device in the log. */
    public suspend fun latest(): List<LogEntry> = raw.latest().await { result() }

    /** The documents that hold all the words, the best first. With [pages], `page/block` documents count as one. */
    public suspend fun search(query: String, prefix: String = "", limit: Int = 50, pages: Boolean = false): List<Hit> =
        raw.search(query, prefix, limit.toLong(), pages).await { result() }

    /** Runs one `SELECT` over `docs(name, value, changed_at)`. It sees every write that has returned. */
    public suspend fun query(
        sql: String,
        parameters: List<Any?> = emptyList(),
        timeout: Duration = 10.seconds,
    ): List<Map<String, Any?>> = raw.query(sql, lowered(parameters), timeout.inSeconds).await { result() }.byColumn()

    /** A query's rows now, and again whenever they differ. */
    public fun watchQuery(
        sql: String,
        parameters: List<Any?> = emptyList(),
        timeout: Duration = 10.seconds,
    ): Flow<List<Map<String, Any?>>> = subscription({ raw.watchQuery(sql, lowered(parameters), timeout.inSeconds) }) {
        it.next().await { result() }.byColumn()
    }

    /** Like [query], with each row read as a `@Serializable` class by its columns' names. */
    public suspend inline fun <reified T> queryAs(
        sql: String,
        parameters: List<Any?> = emptyList(),
        timeout: Duration = 10.seconds,
    ): List<T> = decodeRows(dates.serializer<T>(), query(sql, parameters, timeout))

    /** Like `watchQuery`, with each row read as a `@Serializable` class. */
    public inline fun <reified T> watchQueryAs(
        sql: String,
        parameters: List<Any?> = emptyList(),
        timeout: Duration = 10.seconds,
    ): Flow<List<T>> = watchQuery(sql, parameters, timeout).map { decodeRows(dates.serializer<T>(), it) }

    /** Reads the documents that a query has not seen yet, and tells how far that has come. */
    public fun prepareQuery(sql: String, parameters: List<Any?> = emptyList()): Flow<SyncProgress> =
        subscription({ raw.prepareQuery(sql, lowered(parameters)) }) { it.next().await { result() } }

    /** Which indexes a query uses, and which names it can see. It is not run. */
    public suspend fun explain(sql: String, parameters: List<Any?> = emptyList()): QueryPlan =
        raw.explain(sql, lowered(parameters)).await { result() }

    /** Keeps an index on this device. It does nothing if that index is there, and replaces another of its name. */
    public suspend fun createIndex(name: String, expression: String, prefix: String = ""): Unit =
        raw.createIndex(name, expression, prefix).await { result() }

    /** Returns whether it was there. */
    public suspend fun dropIndex(name: String): Boolean = raw.dropIndex(name).await { result() }

    /** The indexes for queries that this device keeps. */
    public suspend fun indexes(): List<QueryIndex> = raw.indexes().await { result() }

    /** Drops the search index. The next search makes it again. */
    public suspend fun clearIndex(): Unit = raw.clearIndex().await { result() }

    /** The peers, the numbers of unsent operations, and a first sync's progress. */
    public suspend fun syncState(): SyncState = raw.syncState().await { result() }

    /** The present sync state, and then the latest whenever it has changed. */
    public fun watchSync(): Flow<SyncState> = subscription({
        raw.syncStates()
    }) { states -> states.next().await { result() } }

    /**
     * Waits until this device and the members it reaches hold each other's changes, and returns their ids.
     * After [timeout] it throws `NobodyFound` or `NotSynced`.
     */
    public suspend fun waitSynced(
        timeout: Duration = 30.seconds,
        peers: List<String> = emptyList(),
        device: String? = null,
    ): List<String> = raw.waitSynced(timeout.inSeconds, peers, device).await { result() }

    /** Opens an invitation whose code works once. */
    public suspend fun invite(role: Role = Role.ADMIN, expires: Duration = 10.minutes): Invitation =
        raw.invite(role, expires.inSeconds).await { result() }

    /** Opens an invitation whose `link` works once, through a relay. The link holds a bucket's credentials. */
    public suspend fun inviteByRelay(role: Role = Role.ADMIN, expires: Duration = 1.days): Invitation =
        raw.inviteByRelay(role, expires.inSeconds).await { result() }

    /** Waits for the device that uses [code], and throws once the code can no longer be used. */
    public suspend fun waitJoined(code: String): Member = raw.waitJoined(code).await { result() }

    /** Ends an invitation, so that its code no longer works. */
    public suspend fun cancelInvitation(code: String): Unit = raw.cancelInvitation(code).await { result() }

    /** The members, this device among them. */
    public suspend fun devices(): List<Member> = raw.devices().await { result() }

    /** For an admin. [device] is a name, an id or the start of an id. */
    public suspend fun setRole(device: String, role: Role): Member = raw.setRole(device, role).await { result() }

    /** For an admin: puts a device out. Each member cuts it off as soon as that member has heard. */
    public suspend fun revoke(device: String): Member = raw.revoke(device).await { result() }

    /** Names a member. Only an admin can rename another device. */
    public suspend fun renameDevice(device: String, name: String): Member =
        raw.renameDevice(device, name).await { result() }

    /** Takes this device out of the space. Its documents are kept under another name. */
    public suspend fun leave(): Left = raw.leave().await { result() }

    /** The pending and the failed operations, oldest first. */
    public suspend fun queue(after: Long = 0, limit: Int = Int.MAX_VALUE): List<QueuedOp> =
        raw.queue(after, limit.toLong()).await { result() }

    /** The Loro bytes that were set aside when the operation [op] failed. */
    public suspend fun exportFailed(op: Long): ByteArray = raw.exportFailed(op).await { result() }

    /** Applies what one failed operation, or all, had written as a new edit. Returns how many it settled. */
    public suspend fun retry(op: Long? = null): Long = raw.retry(op).await { result() }

    /** Drops one failed operation, or all. Returns how many it dropped. */
    public suspend fun discard(op: Long? = null): Long = raw.discard(op).await { result() }

    /**
     * Syncs this space through a folder, or a bucket at `s3://BUCKET/PREFIX`, which can read none of it.
     *
     * A bucket and its credentials reach the other members. It does nothing if that relay is there.
     */
    public suspend fun addRelay(
        url: String,
        endpoint: String? = null,
        region: String? = null,
        accessKey: String? = null,
        secretKey: String? = null,
    ): RelayStatus = raw.addRelay(url, endpoint, region, accessKey, secretKey).await { result() }

    /** How each relay stood when this device last went there. */
    public suspend fun relays(): List<RelayStatus> = raw.relays().await { result() }

    /** Stops using a relay, and for a bucket has every member do so. What is there stays. */
    public suspend fun removeRelay(url: String): Unit = raw.removeRelay(url).await { result() }

    /**
     * Keeps [folder] and this space in step from now on, and returns after the first pass.
     *
     * The folder holds only the names under [prefix]. [encoding] is for the text files that are not Unicode.
     */
    public suspend fun addMirror(folder: File, prefix: String = "", encoding: String? = null): MirrorStatus =
        raw.addMirror(folder.path, prefix, encoding).await { result() }

    /** Each folder that is kept in step with this space, and how it stands. */
    public suspend fun mirrors(): List<MirrorStatus> = raw.mirrors().await { result() }

    /** Stops keeping [folder] in step. Its files and their documents all stay. */
    public suspend fun removeMirror(folder: File): Unit = raw.removeMirror(folder.path).await { result() }

    /** Confirms the deletions that have paused a mirror, which then travel. */
    public suspend fun resumeMirror(folder: File): MirrorStatus = raw.resumeMirror(folder.path).await { result() }

    /** Makes one document for each text file. [encoding] is for the files that are not Unicode. */
    public suspend fun importFolder(folder: File, encoding: String? = null): ImportReport =
        raw.importFolder(folder.path, encoding).await { result() }

    /** Writes a file for each document, as it is or as it was [at] a time. */
    public suspend fun exportFolder(folder: File, at: Instant? = null): ExportReport =
        raw.exportFolder(folder.path, at).await { result() }
}

private fun RawRows.byColumn(): List<Map<String, Any?>> = rows.map { columns.zip(it).toMap() }

private fun lowered(parameters: List<Any?>): List<Any?> = parameters.map { lowerValue(it) }
