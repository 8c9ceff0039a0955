package parrotlet

import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.withContext
import java.io.File
import kotlin.time.Duration
import kotlin.time.Duration.Companion.seconds

/** A device: one data folder, open. Cancelling a call ends its wait; a write that was submitted goes on. */
public class Node internal constructor(private val raw: RawNode) : AutoCloseable {
    /** A handle on a space, which comes into being at its first write or invitation. */
    public fun space(name: String = "default"): Space = Space(raw.space(name))

    /** The names of the spaces that this device has. */
    public suspend fun spaces(): List<String> = raw.spaces().await { result() }

    /** The spaces that this device has asked to join through a relay, and is no member of yet. */
    public suspend fun joining(): List<String> = raw.joining().await { result() }

    /** This device's id and name. */
    public suspend fun device(): Device = raw.device().await { result() }

    /** Names this device, in all its spaces and in those that it joins later. */
    public suspend fun rename(name: String): Unit = raw.rename(name).await { result() }

    /** This device, its spaces, and how it stands with each peer. */
    public suspend fun status(): Status = raw.status().await { result() }

    /** Looks for damage in all that is stored, and with [peers] compares content with them. */
    public suspend fun doctor(peers: Boolean = true): Diagnosis = raw.doctor(peers).await { result() }

    /** Like [doctor], and repairs what it finds. Damaged data is set aside and never deleted. */
    public suspend fun repair(peers: Boolean = true): Diagnosis = raw.repair(peers).await { result() }

    /** Copies the data folder to a new one, which opens as it is. Writes go on meanwhile. */
    public suspend fun backup(folder: File): Unit = raw.backup(folder.path).await { result() }

    /** Opens the network unless it is open, and returns the addresses at which peers reach this device. */
    public suspend fun listen(): List<String> = raw.listen().await { result() }

    /** Waits until a daemon owns the folder. */
    public suspend fun waitDaemon(): Unit = raw.waitDaemon().await { result() }

    /**
     * Joins the space that [code], or an invitation's link, is for. Its documents follow afterwards.
     * If a space of that name holds data here, give another [name], or [merge] its documents in.
     *
     * Through a relay, the result is `waiting` if the inviter has not answered in time. A later sync completes it.
     * [relayFolder] is where this device has a relay's folder, if not where the inviter has.
     */
    public suspend fun join(
        code: String,
        peers: List<String> = emptyList(),
        name: String? = null,
        merge: Boolean = false,
        timeout: Duration = 30.seconds,
        relayFolder: File? = null,
    ): Joined = raw.join(code, peers, name, merge, timeout.inSeconds, relayFolder?.path).await { result() }

    /** Finishes writes, and releases all sockets and locks. Until [resume], calls throw `Suspended`, and flows wait. */
    public suspend fun suspend(): Unit = raw.pause().await { result() }

    /** Until [resume], the node is suspended whenever no call is under way. A call wakes it. */
    public suspend fun suspendWhenIdle(): Unit = raw.pauseWhenIdle().await { result() }

    /** Opens the folder and the network again, and keeps them open. */
    public suspend fun resume(): Unit = raw.resume().await { result() }

    /** A new descriptor of the node's UDP socket, by which to tie it to one network. The caller must close it. */
    public fun duplicateSocket(): Int? = raw.duplicateSocket()

    /** Rebuilds the socket and discovery, and dials all members. */
    public suspend fun networkChanged(): Unit = raw.networkChanged().await { result() }

    /** Syncs all spaces for at most [timeout], waking a suspended node for that long. */
    public suspend fun syncNow(timeout: Duration = 20.seconds): List<SyncOutcome> =
        raw.syncNow(timeout.inSeconds).await { result() }

    /** What to advertise, now and whenever it changes. [discoverWith] uses this. */
    public fun advertisements(): Flow<Advertisement> = subscription({
        raw.advertisements()
    }) { source -> source.next().await { result() } }

    /** Reports a service that the host has found, or with no [peers] that it has gone. */
    public suspend fun reportPeer(name: String, txt: Map<String, String>, peers: List<String>): Unit =
        raw.reportPeer(name, txt, peers).await { result() }

    /** Finishes writes and frees the folder. Later calls on any of its handles throw `Closed`. */
    public suspend fun shutdown(): Unit = withContext(NonCancellable) { raw.shutdown().await { result() } }

    /** Like [shutdown], but blocks. */
    override fun close() {
        raw.shutdown().use {
            while (!it.block(UInt.MAX_VALUE)) continue
            it.take()
        }
    }
}
