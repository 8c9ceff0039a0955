// Real nodes in temporary folders, on loopback with mDNS off.

package parrotlet

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.cancelChildren
import kotlinx.coroutines.delay
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeout
import java.io.File
import kotlin.io.path.createTempDirectory
import kotlin.time.Duration.Companion.seconds

class Nodes(scope: CoroutineScope, val folder: File) : CoroutineScope by scope {
    val opened = mutableListOf<Node>()

    suspend fun open(name: String, readOnly: Boolean = false, deviceKey: ByteArray? = null) = Parrotlet.open(
        File(folder, name),
        mdns = false,
        listen = "127.0.0.1:0",
        readOnly = readOnly,
        deviceKey = deviceKey,
        witnessDir = File(folder, "witness"),
    ).also {
        opened +=
            it
    }

    suspend fun paired(): Pair<Node, Node> {
        val (a, b) = open("a") to open("b")
        b.join(a.space().invite(Role.WRITER).link)
        b.space().waitSynced()
        return a to b
    }
}

/** Runs on one thread, so a call that blocked it would stop the test. */
fun withNodes(test: suspend Nodes.() -> Unit): Unit = runBlocking {
    withTimeout(120.seconds) {
        val nodes = Nodes(this, createTempDirectory().toFile())
        try {
            nodes.test()
        } finally {
            coroutineContext.cancelChildren()
            nodes.opened.forEach(Node::close)
            nodes.folder.deleteRecursively()
        }
    }
}

suspend fun eventually(condition: suspend () -> Boolean) {
    while (!condition()) delay(10)
}
