// The median cost in milliseconds of a durable one-character write, and of a read, from Kotlin.

import parrotlet.Parrotlet
import java.io.File
import kotlin.system.measureNanoTime

// The first half lets the JVM compile.
private const val TURNS = 4000

private suspend fun median(work: suspend () -> Unit): Double =
    List(TURNS) { measureNanoTime { work() } }.drop(TURNS / 2).sorted()[TURNS / 4] / 1e6

suspend fun main(args: Array<String>) {
    Parrotlet.open(File(args[0]), online = false).use { node ->
        val doc = node.space().doc("note")
        val write = median { doc.edit { splice("text", 0, 0, "x") } }
        val read = median { doc.text() }
        check(doc.text() == "x".repeat(TURNS))
        println("""{"write": $write, "read": $read}""")
    }
}
