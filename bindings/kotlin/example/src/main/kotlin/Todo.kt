// A shared to-do list. Run it on two machines, `invite` on one and `join CODE` on the other.

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withContext
import parrotlet.Document
import parrotlet.Node
import parrotlet.Parrotlet
import parrotlet.ParrotletException
import java.io.File

private const val HELP = "commands: add TEXT, done NUMBER, list, invite, join CODE, sync"

private suspend fun show(doc: Document) {
    val items = try {
        (doc.value() as Map<*, *>)["items"] as? List<*>
    } catch (_: ParrotletException.NoSuchDocument) {
        null
    }
    val lines = items.orEmpty().filterIsInstance<Map<*, *>>().mapIndexed { index, item ->
        "${index + 1}. [${if (item["done"] == true) "x" else " "}] ${item["title"]}"
    }
    println("list: " + lines.joinToString(" | "))
}

private suspend fun run(node: Node, doc: Document, command: String, rest: String) {
    val number = rest.toIntOrNull()
    when (command) {
        "add" if rest.isNotEmpty() -> doc.edit { append("items", mapOf("title" to rest, "done" to false)) }
        "done" if number != null -> doc.edit { set(listOf("items", number - 1, "done"), true) }
        "list" -> show(doc)
        "invite" -> println("code: " + node.space().invite().code)
        "join" -> println("joined " + node.join(rest, merge = true).inviter.name)
        "sync" -> node.space().waitSynced().also { println("in sync") }
        else -> println(HELP)
    }
}

fun main(args: Array<String>): Unit = runBlocking {
    Parrotlet.open(File(args.firstOrNull() ?: "todo-data")).use { node ->
        val doc = node.space().doc("todo")
        val watching = launch { doc.watch(present = true).collect { show(doc) } }
        println(HELP)
        while (true) {
            val line = withContext(Dispatchers.IO) { readlnOrNull() }?.trim() ?: break
            try {
                run(node, doc, line.substringBefore(' '), line.substringAfter(' ', ""))
            } catch (error: ParrotletException) {
                println("error: $error")
            }
        }
        watching.cancel()
    }
}
