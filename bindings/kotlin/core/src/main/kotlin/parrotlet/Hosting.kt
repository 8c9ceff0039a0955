// Running a node inside an app: discovery by the system, and following the app's lifecycle.
// The Android layer only supplies the flows, so that all the logic is here, where it can be tested.

package parrotlet

import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.collectLatest
import kotlinx.coroutines.flow.distinctUntilChanged
import kotlinx.coroutines.flow.distinctUntilChangedBy
import kotlinx.coroutines.flow.onCompletion
import kotlinx.coroutines.launch
import kotlin.time.Duration.Companion.seconds

/** A DNS-SD service on the network. [peers] are its `HOST:PORT`s, and are none once it has gone. */
public data class Service(val name: String, val txt: Map<String, String>, val peers: List<String>)

/** The system's own DNS-SD. */
public interface Discovery {
    /** Keeps the service registered until it is cancelled. */
    public suspend fun advertise(advertisement: Advertisement)

    /** The services of this type as they come, change and go, for as long as it is collected. */
    public fun browse(service: String): Flow<Service>
}

/** Like `collectLatest`, but the last action too is cancelled when the flow completes. */
private suspend fun <T : Any> Flow<T?>.whileLatest(action: suspend (T) -> Unit) =
    onCompletion { if (it == null) emit(null) }.collectLatest { if (it != null) action(it) }

/** The node may be suspended or closed at any moment, and any device on the network may announce nonsense. */
private suspend fun ifPossible(call: suspend () -> Unit) {
    try {
        call()
    } catch (_: ParrotletException) {
    }
}

/** Finds peers through [discovery], until this is cancelled or the node closes. Open the node with `mdns = false`. */
public suspend fun Node.discoverWith(discovery: Discovery): Unit = coroutineScope {
    launch { advertisements().whileLatest(discovery::advertise) }
    advertisements().distinctUntilChangedBy { it.name }.whileLatest { advertisement ->
        discovery.browse(advertisement.service).collect { ifPossible { reportPeer(it.name, it.txt, it.peers) } }
    }
}

/**
 * Makes the node follow its app, until this is cancelled. In the [foreground] it finds peers through [discovery].
 * Otherwise it is [suspended when idle][Node.suspendWhenIdle]. At each of the [networkChanges] it rebuilds its network.
 */
public suspend fun Node.follow(foreground: Flow<Boolean>, networkChanges: Flow<Any?>, discovery: Discovery): Unit =
    coroutineScope {
        val rebuilding = launch { networkChanges.collect { ifPossible { networkChanged() } } }
        foreground.distinctUntilChanged().collectLatest { visible ->
            if (visible) keepDiscovering(discovery) else ifPossible { suspendWhenIdle() }
        }
        rebuilding.cancel()
    }

/** If the folder cannot be opened again, the app's own calls get the cause, and this tries until it can. */
private suspend fun Node.keepDiscovering(discovery: Discovery) {
    while (true) {
        try {
            resume()
            return discoverWith(discovery)
        } catch (_: ParrotletException.Closed) {
            return
        } catch (_: ParrotletException) {
            delay(2.seconds)
        }
    }
}
