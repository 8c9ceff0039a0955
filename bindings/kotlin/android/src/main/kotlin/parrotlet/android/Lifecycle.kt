// A node that follows its Android app.

package parrotlet.android

import android.app.Activity
import android.app.Application
import android.net.ConnectivityManager
import android.net.Network
import android.net.NetworkCapabilities
import android.net.NetworkRequest
import android.net.nsd.NsdManager
import android.os.Build
import android.os.Bundle
import android.util.Log
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Deferred
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.FlowPreview
import kotlinx.coroutines.async
import kotlinx.coroutines.channels.awaitClose
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.callbackFlow
import kotlinx.coroutines.flow.debounce
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.launch
import parrotlet.LogLevel
import parrotlet.Node
import parrotlet.Parrotlet
import parrotlet.follow
import java.io.File
import kotlin.time.Duration.Companion.seconds

private val PRIORITIES = mapOf(LogLevel.ERROR to Log.ERROR, LogLevel.WARNING to Log.WARN, LogLevel.INFO to Log.INFO)

/**
 * Opens the app's node. Call it in `Application.onCreate`, with a [scope] that lasts as long as the process.
 *
 * The node finds peers through `NsdManager`, logs to logcat, and is suspended while no activity is started.
 * Its folder is outside Android's backups, since a copy restored to a second phone would share its key.
 */
@OptIn(FlowPreview::class)
public fun Application.openParrotlet(
    scope: CoroutineScope,
    deviceName: String = Build.MODEL,
    deviceKey: ByteArray? = null,
): Deferred<Node> {
    // Turning the screen stops an activity and starts it again, which is no reason to suspend.
    val foreground = startedActivities().map { it > 0 }.debounce { visible -> if (visible) 0.seconds else 1.seconds }
    val networkChanges = getSystemService(ConnectivityManager::class.java).localNetworks().debounce(1.seconds)
    val discovery = NsdDiscovery(getSystemService(NsdManager::class.java))
    scope.launch(Dispatchers.IO) {
        Parrotlet.logs().collect { Log.println(PRIORITIES[it.level] ?: Log.DEBUG, TAG, it.text) }
    }
    val node = scope.async {
        val (dir, witness) = File(noBackupFilesDir, "parrotlet") to File(cacheDir, "parrotlet-witness")
        Parrotlet.open(dir, mdns = false, deviceName = deviceName, deviceKey = deviceKey, witnessDir = witness)
    }
    scope.launch { node.await().follow(foreground, networkChanges, discovery) }
    return node
}

private fun Application.startedActivities(): Flow<Int> {
    val started = MutableStateFlow(0)
    registerActivityLifecycleCallbacks(
        object : Application.ActivityLifecycleCallbacks {
            override fun onActivityStarted(activity: Activity) {
                started.value += 1
            }

            override fun onActivityStopped(activity: Activity) {
                started.value -= 1
            }

            override fun onActivityCreated(activity: Activity, state: Bundle?) = Unit

            override fun onActivityResumed(activity: Activity) = Unit

            override fun onActivityPaused(activity: Activity) = Unit

            override fun onActivitySaveInstanceState(activity: Activity, state: Bundle) = Unit

            override fun onActivityDestroyed(activity: Activity) = Unit
        },
    )
    return started
}

/** Each Wi-Fi or wired network as it becomes available, whether or not it leads to the internet. */
private fun ConnectivityManager.localNetworks(): Flow<Network> = callbackFlow {
    val callback = object : ConnectivityManager.NetworkCallback() {
        override fun onAvailable(network: Network) {
            trySend(network)
        }
    }
    val request = NetworkRequest.Builder().addTransportType(
        NetworkCapabilities.TRANSPORT_WIFI,
    ).addTransportType(NetworkCapabilities.TRANSPORT_ETHERNET)
    registerNetworkCallback(request.build(), callback)
    awaitClose { unregisterNetworkCallback(callback) }
}
