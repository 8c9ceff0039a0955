package parrotlet.android

import android.app.Activity
import android.net.ConnectivityManager
import android.net.NetworkCapabilities
import android.net.NetworkInfo
import android.net.nsd.NsdManager
import android.net.wifi.WifiManager
import android.os.Looper
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.Job
import kotlinx.coroutines.async
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.job
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeout
import org.junit.After
import org.junit.Assert.assertArrayEquals
import org.junit.Assert.assertEquals
import org.junit.Assert.assertTrue
import org.junit.Before
import org.junit.Test
import org.junit.runner.RunWith
import org.robolectric.Robolectric
import org.robolectric.RobolectricTestRunner
import org.robolectric.RuntimeEnvironment
import org.robolectric.Shadows.shadowOf
import org.robolectric.annotation.Config
import org.robolectric.shadows.ShadowLog
import org.robolectric.shadows.ShadowNetwork
import org.robolectric.shadows.ShadowNetworkCapabilities
import org.robolectric.shadows.ShadowNetworkInfo
import parrotlet.Node
import parrotlet.Parrotlet
import parrotlet.ParrotletException
import java.io.File
import java.nio.file.Files
import java.time.Duration
import kotlin.time.Duration.Companion.seconds

@RunWith(RobolectricTestRunner::class)
@Config(sdk = [26], manifest = Config.NONE, shadows = [Responder::class, TyingNetwork::class])
class AppTest {
    private val app get() = RuntimeEnvironment.getApplication()

    /** Unlike `MainScope()`, it ends at any failure inside it. */
    private val scope = CoroutineScope(Job() + Dispatchers.Main)
    private val nodes = mutableListOf<Node>()

    @Before
    fun begin() {
        Responder.reset()
        TyingNetwork.tied.clear()
    }

    @After
    fun end() {
        assertTrue("something crashed the app's scope", scope.coroutineContext.job.isActive)
        scope.coroutineContext.job.cancel()
        nodes.forEach(Node::close)
    }

    private fun test(body: suspend CoroutineScope.() -> Unit) = runBlocking { withTimeout(90.seconds, body) }

    private suspend fun eventually(condition: () -> Boolean) {
        while (!condition()) {
            shadowOf(Looper.getMainLooper()).idleFor(Duration.ofMillis(10))
            delay(10)
        }
    }

    private suspend fun phone() = app.openParrotlet(scope).await().also { nodes += it }

    private suspend fun laptop() =
        Parrotlet.open(File(app.cacheDir, "laptop"), mdns = false, listen = "127.0.0.1:0").also { nodes += it }

    private fun startActivity() = Robolectric.buildActivity(Activity::class.java).create().start()

    private fun isAsleep(): Boolean {
        val open = File("/proc/self/fd").listFiles()!!.mapNotNull {
            runCatching { Files.readSymbolicLink(it.toPath()) }.getOrNull()
        }
        return open.none { it.startsWith(app.noBackupFilesDir.canonicalPath) }
    }

    private suspend fun announce(node: Node) = node.advertisements().first().run {
        Responder.announce(name, txt, port)
    }

    @Test
    fun `a code works although the phone saw the inviter before it invited, and notes and assets sync`() = test {
        val phone = phone()
        val laptop = laptop()
        startActivity()
        announce(laptop)
        eventually { Responder.resolutions > 0 }
        val picture = ByteArray(3_000_000) { it.toByte() }
        laptop.space().doc("note").setText("from the laptop")
        phone.join(laptop.space().invite().code)
        phone.space().asset("picture").add(picture)
        phone.space().waitSynced()
        assertEquals("from the laptop", phone.space().doc("note").text())
        assertArrayEquals(picture, laptop.space().asset("picture").read())
    }

    @Test
    fun `a service that changes is seen to`() = test {
        Responder.announce("laptop", mapOf("id" to "1"), 1)
        val services = NsdDiscovery(app.getSystemService(NsdManager::class.java)).browse("_parrotlet._udp")
        val inviting = async { services.first { "invites" in it.txt } }
        eventually { Responder.resolutions > 0 }
        Responder.announce("laptop", mapOf("id" to "1", "invites" to "7K3M"), 1)
        assertEquals("7K3M", inviting.await().txt["invites"])
    }

    @Test
    fun `background work wakes the node, which then sleeps again`() = test {
        val doc = phone().space().doc("log")
        eventually(::isAsleep)
        repeat(30) {
            doc.edit { append("entries", it) }
            delay(if (it == 15) 1500 else 50)
        }
        eventually(::isAsleep)
        // As an activity's onStart would, before the layer has heard of it.
        assertEquals(List(30) { it.toLong() }, doc.value("entries"))
    }

    @Test
    fun `an explicit suspension refuses calls`() = test {
        val phone = phone()
        eventually(::isAsleep)
        phone.suspend()
        assertTrue(runCatching { phone.spaces() }.exceptionOrNull() is ParrotletException.Suspended)
    }

    @Test
    fun `a failure to open reaches the app, and crashes nothing`() = test {
        File(app.noBackupFilesDir, "parrotlet").writeText("a file is in the way")
        val failure = runCatching { phone() }.exceptionOrNull()
        assertTrue("$failure", failure is ParrotletException && "not a folder" in failure.message!!)
        eventually { ShadowLog.getLogsForTag("Parrotlet").any { it.msg == "Cannot open" } }
    }

    @Test
    fun `the multicast lock is held in the foreground alone, and a refusal is tried again`() = test {
        val wifi = shadowOf(app.getSystemService(WifiManager::class.java))
        Responder.refuses = true
        phone()
        val activity = startActivity()
        eventually { Responder.refusals > 0 }
        Responder.refuses = false
        eventually { Responder.browsers.size == 1 && Responder.registered.size == 1 }
        assertTrue(wifi.activeLockCount > 0)
        activity.stop()
        eventually { isAsleep() && wifi.activeLockCount == 0 }
        assertEquals(0, Responder.browsers.size + Responder.registered.size)
    }

    @Suppress("DEPRECATION")
    @Test
    fun `the socket is tied to a Wi-Fi that is not the default network`() = test {
        val connectivity = shadowOf(app.getSystemService(ConnectivityManager::class.java))
        val connect = { type: Int, transport: Int, isDefault: Boolean ->
            val info = ShadowNetworkInfo.newInstance(NetworkInfo.DetailedState.CONNECTED, type, 0, true, true)
            val network = ShadowNetwork.newInstance(type)
            connectivity.addNetwork(network, info)
            val capabilities = ShadowNetworkCapabilities.newInstance()
            connectivity.setNetworkCapabilities(network, shadowOf(capabilities).addTransportType(transport))
            if (isDefault) connectivity.setActiveNetworkInfo(info)
            connectivity.networkCallbacks.toList().forEach { it.onAvailable(network) }
        }
        connectivity.clearAllNetworks()
        connect(ConnectivityManager.TYPE_MOBILE, NetworkCapabilities.TRANSPORT_CELLULAR, true)
        val phone = phone()
        val activity = startActivity()
        eventually { connectivity.networkCallbacks.size == 2 && Responder.registered.size == 1 }
        assertEquals(emptyList<Int>(), TyingNetwork.tied)

        connect(ConnectivityManager.TYPE_WIFI, NetworkCapabilities.TRANSPORT_WIFI, false)
        eventually { TyingNetwork.tied == listOf(ConnectivityManager.TYPE_WIFI) }
        activity.stop()
        eventually(::isAsleep)
        phone.spaces()
        eventually { TyingNetwork.tied.size == 2 }
    }
}
