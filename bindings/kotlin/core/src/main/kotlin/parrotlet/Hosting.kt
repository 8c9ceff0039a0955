// Running a node inside an app: discovery by the system, and following the app's lifecycle.
// The Android layer only supplies the flows, so that all the logic is here, where it can be tested.

package parrotlet

import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.collectLatest
import kotlinx.coroutines.flow.distinctUntilChanged
import kotlinx.coroutines.flow.distinctUntilChangedBy
import kotlinx.coroutines.flow.onCompletion
import kotlinx.coroutines.launch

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

/** The node may be suspended or closed at any moment, and then has no use for news of the network. */
private suspend fun unlessAsleep(call: suspend () -> Unit) {
    try {
        call()
    } catch (_: ParrotletException.Suspended) {
    } catch (_: ParrotletException.Closed) {
    }
}

/** Finds peers through [discovery], until this is cancelled or the node closes. Open the node with `mdns = false`. */
public suspend fun Node.discoverWith(discovery: Discovery): Unit = coroutineScope {
    launch { advertisements().whileLatest(discovery::advertise) }
    advertisements().distinctUntilChangedBy { it.name }.whileLatest { advertisement ->
        discovery.browse(advertisement.service).collect { unlessAsleep { reportPeer(it.name, it.txt, it.peers) } }
    }
}

/**
 * Suspends the node while the app is not in the [foreground]. While it is, this finds peers through
 * [discovery], and rebuilds the network at each of the [networkChanges]. It runs until it is cancelled.
 */
public suspend fun Node.follow(foreground: Flow<Boolean>, networkChanges: Flow<Any?>, discovery: Discovery): Unit =
    foreground.distinctUntilChanged().collectLatest { visible ->
        if (visible) {
            resume()
            coroutineScope {
                launch { discoverWith(discovery) }
                networkChanges.collect { unlessAsleep { networkChanged() } }
            }
        } else {
            suspend()
        }
    }
