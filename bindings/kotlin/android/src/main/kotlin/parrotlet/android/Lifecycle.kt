// A node that follows its Android app.

package parrotlet.android

import android.app.Activity
import android.app.Application
import android.net.ConnectivityManager
import android.net.nsd.NsdManager
import android.os.Build
import android.os.Bundle
import android.util.Log
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Deferred
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.FlowPreview
import kotlinx.coroutines.Job
import kotlinx.coroutines.SupervisorJob
import kotlinx.coroutines.async
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.catch
import kotlinx.coroutines.flow.debounce
import kotlinx.coroutines.flow.distinctUntilChanged
import kotlinx.coroutines.flow.drop
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.onStart
import kotlinx.coroutines.launch
import kotlinx.coroutines.plus
import parrotlet.LogLevel
import parrotlet.Node
import parrotlet.Parrotlet
import parrotlet.follow
import java.io.File
import kotlin.time.Duration.Companion.seconds

private val PRIORITIES = mapOf(LogLevel.ERROR to Log.ERROR, LogLevel.WARNING to Log.WARN, LogLevel.INFO to Log.INFO)

/**
 * Opens the app's node. Call it in `Application.onCreate`, with a [scope] that lasts as long as the process.
 * If the node cannot be opened, awaiting the result throws the cause, and [scope] goes on.
 *
 * The node finds peers through `NsdManager`, and logs to logcat. While no activity is started it is suspended,
 * but for as long as a call needs it. Its folder is outside Android's backups, since a copy restored to a second
 * phone would share its key.
 */
@OptIn(FlowPreview::class)
public fun Application.openParrotlet(
    scope: CoroutineScope,
    deviceName: String = Build.MODEL,
    deviceKey: ByteArray? = null,
): Deferred<Node> {
    // Turning the screen stops an activity and starts it again, which is no reason to suspend.
    val foreground = startedActivities().map { it > 0 }.debounce { visible -> if (visible) 0.seconds else 1.seconds }
    val connectivity = getSystemService(ConnectivityManager::class.java)
    val routes = connectivity.changes().debounce(1.seconds).onStart { emit(Unit) }.map { connectivity.routes() }
    val discovery = NsdDiscovery(getSystemService(NsdManager::class.java), this)

    val background = scope + SupervisorJob(scope.coroutineContext[Job]) + Dispatchers.IO
    background.launch {
        // If the native library cannot be loaded, opening says so.
        Parrotlet.logs().catch {}.collect { Log.println(PRIORITIES[it.level] ?: Log.DEBUG, TAG, it.text) }
    }
    val opening = background.async {
        val dir = File(noBackupFilesDir, "parrotlet")
        val witness = File(cacheDir, "parrotlet-witness")
        Parrotlet.open(dir, mdns = false, deviceName = deviceName, deviceKey = deviceKey, witnessDir = witness)
    }
    background.launch {
        val node = runCatching { opening.await() }.onFailure { Log.e(TAG, "Cannot open", it) }.getOrNull()
        if (node != null) {
            launch { node.tieSockets(connectivity) }
            node.follow(foreground, routes.distinctUntilChanged().drop(1), discovery)
        }
    }
    return opening
}

private fun Application.startedActivities(): Flow<Int> {
    val started = MutableStateFlow(0)
    registerActivityLifecycleCallbacks(
        object : Application.ActivityLifecycleCallbacks {
            override fun onActivityStarted(activity: Activity) {
                started.value += 1
            }

            override fun onActivityStopped(activity: Activity) {
                // An app that calls this late has activities that were not counted.
                started.value = maxOf(0, started.value - 1)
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
