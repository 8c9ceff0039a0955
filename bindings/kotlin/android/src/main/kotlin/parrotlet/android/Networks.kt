// Which network the node's packets must take.

package parrotlet.android

import android.net.ConnectivityManager
import android.net.Network
import android.net.NetworkCapabilities
import android.net.NetworkRequest
import android.os.ParcelFileDescriptor
import android.util.Log
import kotlinx.coroutines.channels.awaitClose
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.callbackFlow
import kotlinx.coroutines.flow.conflate
import kotlinx.coroutines.flow.distinctUntilChangedBy
import kotlinx.coroutines.flow.retry
import parrotlet.Node
import parrotlet.ParrotletException
import java.io.IOException
import kotlin.time.Duration.Companion.seconds

/** The Wi-Fi or wired networks, whether or not they lead to the internet, and the one that a socket must be tied to. */
internal data class Routes(val local: Set<Network>, val tied: Network?)

private fun NetworkCapabilities.isLocal() =
    hasTransport(NetworkCapabilities.TRANSPORT_WIFI) || hasTransport(NetworkCapabilities.TRANSPORT_ETHERNET)

/** Android 11 now and then throws a `SecurityException` at an app that has the permission. */
private fun ConnectivityManager.capabilitiesOf(network: Network): NetworkCapabilities? =
    runCatching { getNetworkCapabilities(network) }.getOrNull()

/**
 * Where a Wi-Fi has no internet, mobile data stays the default network, and takes the packets for the Wi-Fi too.
 * Otherwise the socket is left free, so that it also reaches a VPN and the phone's own hotspot.
 */
@Suppress("DEPRECATION") // Its successor only tells of changes.
internal fun ConnectivityManager.routes(): Routes {
    val local = allNetworks.filter { network ->
        capabilitiesOf(network)?.run { isLocal() && !hasTransport(NetworkCapabilities.TRANSPORT_VPN) } == true
    }
    val default = activeNetwork?.let(::capabilitiesOf)
    val reachesThem = default != null && (default.isLocal() || default.hasTransport(NetworkCapabilities.TRANSPORT_VPN))
    return Routes(local.toSet(), local.firstOrNull().takeUnless { reachesThem })
}

/** Emits whenever a local network or the default one comes or goes. */
internal fun ConnectivityManager.changes(): Flow<Unit> = callbackFlow {
    val (ofLocal, ofDefault) = List(2) {
        object : ConnectivityManager.NetworkCallback() {
            override fun onAvailable(network: Network) {
                trySend(Unit)
            }

            override fun onLost(network: Network) {
                trySend(Unit)
            }
        }
    }
    val local = NetworkRequest.Builder()
        .addTransportType(NetworkCapabilities.TRANSPORT_WIFI)
        .addTransportType(NetworkCapabilities.TRANSPORT_ETHERNET)
    try {
        registerNetworkCallback(local.build(), ofLocal)
        registerDefaultNetworkCallback(ofDefault)
        awaitClose()
    } finally {
        listOf(ofLocal, ofDefault).forEach { runCatching { unregisterNetworkCallback(it) } }
    }
}.conflate().retry { error ->
    delay(3.seconds)
    error is SecurityException
}

/** Ties each new socket of the node to the local network, if it needs that. It ends when the node closes. */
internal suspend fun Node.tieSockets(connectivity: ConnectivityManager) {
    val sockets = advertisements().distinctUntilChangedBy { it.name }.retry { error ->
        delay(1.seconds)
        error is ParrotletException
    }
    sockets.collect {
        val network = connectivity.routes().tied ?: return@collect
        try {
            val descriptor = duplicateSocket() ?: return@collect
            ParcelFileDescriptor.adoptFd(descriptor).use { socket -> network.bindSocket(socket.fileDescriptor) }
        } catch (error: IOException) {
            Log.w(TAG, "Cannot tie the socket to the local network", error)
        } catch (error: ParrotletException) {
            Log.w(TAG, "Cannot get at the socket", error)
        }
    }
}
