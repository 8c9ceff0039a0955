package parrotlet.android

import android.net.nsd.NsdManager
import android.net.nsd.NsdServiceInfo
import android.util.Log
import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.channels.Channel
import kotlinx.coroutines.channels.awaitClose
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.buffer
import kotlinx.coroutines.flow.callbackFlow
import kotlinx.coroutines.flow.mapNotNull
import kotlinx.coroutines.withTimeoutOrNull
import parrotlet.Advertisement
import parrotlet.Discovery
import parrotlet.Service
import kotlin.time.Duration.Companion.seconds

internal const val TAG = "Parrotlet"

private fun warn(what: String, code: Int) {
    Log.w(TAG, "NsdManager could not $what: error $code")
}

/** Discovery through the system, which needs no multicast lock. */
public class NsdDiscovery(private val nsd: NsdManager) : Discovery {
    override suspend fun advertise(advertisement: Advertisement) {
        val info = NsdServiceInfo().apply {
            serviceName = advertisement.name
            serviceType = advertisement.service
            port = advertisement.port
            advertisement.txt.forEach { (key, value) -> setAttribute(key, value) }
        }
        val listener = object : NsdManager.RegistrationListener {
            override fun onServiceRegistered(info: NsdServiceInfo) = Unit

            override fun onServiceUnregistered(info: NsdServiceInfo) = Unit

            override fun onRegistrationFailed(info: NsdServiceInfo, code: Int) = warn("advertise", code)

            override fun onUnregistrationFailed(info: NsdServiceInfo, code: Int) = warn("stop advertising", code)
        }
        nsd.registerService(info, NsdManager.PROTOCOL_DNS_SD, listener)
        try {
            awaitCancellation()
        } finally {
            // It throws if registering had failed.
            runCatching { nsd.unregisterService(listener) }
        }
    }

    // Before API 34 only one service can be resolved at a time, which collecting in order ensures.
    override fun browse(service: String): Flow<Service> =
        sightings(service).buffer(Channel.UNLIMITED).mapNotNull { (info, present) ->
            if (present) resolve(info) else Service(info.serviceName, emptyMap(), emptyList())
        }

    private fun sightings(service: String): Flow<Pair<NsdServiceInfo, Boolean>> = callbackFlow {
        val listener = object : NsdManager.DiscoveryListener {
            override fun onServiceFound(info: NsdServiceInfo) {
                trySend(info to true)
            }

            override fun onServiceLost(info: NsdServiceInfo) {
                trySend(info to false)
            }

            override fun onDiscoveryStarted(type: String) = Unit

            override fun onDiscoveryStopped(type: String) = Unit

            override fun onStartDiscoveryFailed(type: String, code: Int) = warn("browse", code)

            override fun onStopDiscoveryFailed(type: String, code: Int) = warn("stop browsing", code)
        }
        nsd.discoverServices(service, NsdManager.PROTOCOL_DNS_SD, listener)
        awaitClose { runCatching { nsd.stopServiceDiscovery(listener) } }
    }

    @Suppress("DEPRECATION") // Its successor needs API 34.
    private suspend fun resolve(found: NsdServiceInfo): Service? {
        val resolved = CompletableDeferred<NsdServiceInfo?>()
        val listener = object : NsdManager.ResolveListener {
            override fun onServiceResolved(info: NsdServiceInfo) {
                resolved.complete(info)
            }

            override fun onResolveFailed(info: NsdServiceInfo, code: Int) {
                warn("resolve a service", code)
                resolved.complete(null)
            }
        }
        nsd.resolveService(found, listener)
        val info = withTimeoutOrNull(5.seconds) { resolved.await() } ?: return null
        val txt = info.attributes.mapValues { it.value?.decodeToString().orEmpty() }
        return Service(found.serviceName, txt, listOfNotNull(info.host?.hostAddress).map { "[$it]:${info.port}" })
    }
}
