// The parts of Android that these tests play: its DNS-SD, and tying a socket to a network.

package parrotlet.android

import android.net.Network
import android.net.nsd.NsdManager
import android.net.nsd.NsdServiceInfo
import org.robolectric.annotation.Implementation
import org.robolectric.annotation.Implements
import org.robolectric.shadows.ShadowNetwork
import java.io.FileDescriptor
import java.net.InetAddress
import java.util.concurrent.ConcurrentHashMap
import java.util.concurrent.CopyOnWriteArrayList

/** Like the real one, it tells of a service once, and of no change to it. */
@Implements(NsdManager::class)
class Responder {
    @Implementation
    fun init() = Unit

    @Implementation
    fun registerService(info: NsdServiceInfo, protocol: Int, listener: NsdManager.RegistrationListener) {
        if (refuses) listener.onRegistrationFailed(info, 0) else registered[listener] = info
    }

    @Implementation
    fun unregisterService(listener: NsdManager.RegistrationListener) {
        requireNotNull(registered.remove(listener))
    }

    @Implementation
    fun discoverServices(type: String, protocol: Int, listener: NsdManager.DiscoveryListener) {
        if (refuses) return listener.onStartDiscoveryFailed(type, 0).also { refusals += 1 }
        browsers += listener
        services.values.forEach(listener::onServiceFound)
    }

    @Implementation
    fun stopServiceDiscovery(listener: NsdManager.DiscoveryListener) {
        require(browsers.remove(listener))
    }

    @Implementation
    fun resolveService(info: NsdServiceInfo, listener: NsdManager.ResolveListener) {
        listener.onServiceResolved(services.getValue(info.serviceName))
        resolutions += 1
    }

    companion object {
        val registered = ConcurrentHashMap<NsdManager.RegistrationListener, NsdServiceInfo>()
        val browsers = CopyOnWriteArrayList<NsdManager.DiscoveryListener>()
        val services = ConcurrentHashMap<String, NsdServiceInfo>()

        @Volatile var refuses = false

        @Volatile var refusals = 0

        @Volatile var resolutions = 0

        fun reset() {
            listOf(registered, services).forEach { it.clear() }
            browsers.clear()
            refuses = false
            refusals = 0
            resolutions = 0
        }

        @Suppress("DEPRECATION")
        fun announce(name: String, txt: Map<String, String>, at: Int) {
            val info = NsdServiceInfo().apply {
                serviceName = name
                host = InetAddress.getByName("127.0.0.1")
                port = at
                txt.forEach { (key, value) -> setAttribute(key, value) }
            }
            if (services.put(name, info) == null) browsers.forEach { it.onServiceFound(info) }
        }
    }
}

@Implements(Network::class)
class TyingNetwork : ShadowNetwork() {
    @Implementation
    public override fun bindSocket(descriptor: FileDescriptor) {
        tied += netId
    }

    companion object {
        /** The id of each network that a socket was tied to. */
        val tied = CopyOnWriteArrayList<Int>()
    }
}
