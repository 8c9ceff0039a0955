package parrotlet.android

import android.content.Context
import android.content.pm.PackageManager
import android.net.nsd.NsdManager
import android.net.nsd.NsdServiceInfo
import android.net.wifi.WifiManager
import android.os.Build
import android.util.Log
import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.ExperimentalCoroutinesApi
import kotlinx.coroutines.channels.Channel
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.FlowCollector
import kotlinx.coroutines.flow.flow
import kotlinx.coroutines.selects.onTimeout
import kotlinx.coroutines.selects.select
import kotlinx.coroutines.withTimeoutOrNull
import parrotlet.Advertisement
import parrotlet.Discovery
import parrotlet.Service
import kotlin.time.Duration.Companion.seconds

internal const val TAG = "Parrotlet"

/** Android 14, from which on every device receives multicast for an app in the foreground. */
private const val FIRST_WITH_NO_LOCK = 34

/** Android 17, from which on the local network needs a permission. */
private const val FIRST_WITH_PERMISSION = 37
private val RETRY = 3.seconds
private val RESOLVE_AGAIN = 10.seconds

private class Refusal(code: Int) : Exception("error $code")

private class Sighting(val info: NsdServiceInfo, val present: Boolean)

/**
 * Discovery through the system. What it refuses, as it does until the user has granted a permission, is tried again.
 *
 * Before Android 14 it hears nothing without a multicast lock, for which it needs the [context].
 */
public class NsdDiscovery(private val nsd: NsdManager, private val context: Context? = null) : Discovery {
    private val wifi = context?.getSystemService(WifiManager::class.java)

    /** Before Android 14 a manager resolves one service at a time, and cannot give up on one that has vanished. */
    @Volatile private var resolver = nsd

    override suspend fun advertise(advertisement: Advertisement) {
        keepTrying("advertise") { register(advertisement) }
    }

    override fun browse(service: String): Flow<Service> = flow { keepTrying("browse") { discover(service) } }

    private suspend fun keepTrying(what: String, attempt: suspend () -> Unit) {
        val lock = wifi?.takeIf { Build.VERSION.SDK_INT < FIRST_WITH_NO_LOCK }?.createMulticastLock(TAG)
        try {
            while (true) {
                try {
                    if (lock?.isHeld == false) lock.acquire()
                    if (isPermitted()) attempt()
                } catch (error: Refusal) {
                    Log.w(TAG, "NsdManager could not $what: ${error.message}")
                } catch (error: SecurityException) {
                    Log.w(TAG, "The app lacks a permission to $what: ${error.message}")
                }
                delay(RETRY)
            }
        } finally {
            if (lock?.isHeld == true) lock.release()
        }
    }

    /** Without the permission, browsing would show the user a dialog each time. */
    private fun isPermitted(): Boolean = context == null ||
        minOf(Build.VERSION.SDK_INT, context.applicationInfo.targetSdkVersion) < FIRST_WITH_PERMISSION ||
        context.checkSelfPermission("android.permission.ACCESS_LOCAL_NETWORK") == PackageManager.PERMISSION_GRANTED

    private suspend fun register(advertisement: Advertisement) {
        val info = NsdServiceInfo().apply {
            serviceName = advertisement.name
            serviceType = advertisement.service
            port = advertisement.port
            advertisement.txt.forEach { (key, value) -> setAttribute(key, value) }
        }
        val failure = CompletableDeferred<Int>()
        val listener = object : NsdManager.RegistrationListener {
            override fun onServiceRegistered(info: NsdServiceInfo) = Unit

            override fun onServiceUnregistered(info: NsdServiceInfo) = Unit

            override fun onRegistrationFailed(info: NsdServiceInfo, code: Int) {
                failure.complete(code)
            }

            override fun onUnregistrationFailed(info: NsdServiceInfo, code: Int) = Unit
        }
        nsd.registerService(info, NsdManager.PROTOCOL_DNS_SD, listener)
        try {
            throw Refusal(failure.await())
        } finally {
            // It throws if registering had failed.
            runCatching { nsd.unregisterService(listener) }
        }
    }

    /** The system tells of no change to a service, such as a new invitation, so each is resolved again and again. */
    @OptIn(ExperimentalCoroutinesApi::class)
    private suspend fun FlowCollector<Service>.discover(type: String) {
        val sightings = Channel<Sighting>(Channel.UNLIMITED)
        val listener = listenerFor(sightings)
        nsd.discoverServices(type, NsdManager.PROTOCOL_DNS_SD, listener)
        val known = mutableMapOf<String, NsdServiceInfo>()
        try {
            while (true) {
                val sighting = select {
                    sightings.onReceive { it }
                    onTimeout(RESOLVE_AGAIN) { null }
                }
                when {
                    sighting == null -> known.values.forEach { info -> resolve(info)?.let { emit(it) } }

                    sighting.present -> {
                        known[sighting.info.serviceName] = sighting.info
                        resolve(sighting.info)?.let { emit(it) }
                    }

                    else -> {
                        known.remove(sighting.info.serviceName)
                        emit(Service(sighting.info.serviceName, emptyMap(), emptyList()))
                    }
                }
            }
        } finally {
            runCatching { nsd.stopServiceDiscovery(listener) }
        }
    }

    private fun listenerFor(sightings: Channel<Sighting>) = object : NsdManager.DiscoveryListener {
        override fun onServiceFound(info: NsdServiceInfo) {
            sightings.trySend(Sighting(info, present = true))
        }

        override fun onServiceLost(info: NsdServiceInfo) {
            sightings.trySend(Sighting(info, present = false))
        }

        override fun onDiscoveryStarted(type: String) = Unit

        override fun onDiscoveryStopped(type: String) = Unit

        override fun onStartDiscoveryFailed(type: String, code: Int) {
            sightings.close(Refusal(code))
        }

        override fun onStopDiscoveryFailed(type: String, code: Int) = Unit
    }

    @Suppress("DEPRECATION") // Its successor needs API 34.
    private suspend fun resolve(found: NsdServiceInfo): Service? {
        val resolved = CompletableDeferred<NsdServiceInfo?>()
        val listener = object : NsdManager.ResolveListener {
            override fun onServiceResolved(info: NsdServiceInfo) {
                resolved.complete(info)
            }

            override fun onResolveFailed(info: NsdServiceInfo, code: Int) {
                Log.d(TAG, "NsdManager could not resolve a service: error $code")
                resolved.complete(null)
            }
        }
        resolver.resolveService(found, listener)
        val info = try {
            withTimeoutOrNull(5.seconds) { resolved.await() } ?: return null
        } finally {
            if (!resolved.isCompleted) abandon(listener)
        }
        val txt = info.attributes.mapValues { it.value?.decodeToString().orEmpty() }
        return Service(found.serviceName, txt, listOfNotNull(info.host?.hostAddress).map { "[$it]:${info.port}" })
    }

    /** The system never ends a resolution by itself, and one that is left open blocks later ones. */
    private fun abandon(listener: NsdManager.ResolveListener) {
        try {
            val stop = NsdManager::class.java.getMethod("stopServiceResolution", NsdManager.ResolveListener::class.java)
            runCatching { stop.invoke(resolver, listener) }
        } catch (_: NoSuchMethodException) {
            val fresh = context?.run { createConfigurationContext(resources.configuration) }
            resolver = fresh?.getSystemService(NsdManager::class.java) ?: resolver
        }
    }
}
