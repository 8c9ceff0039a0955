// A shared to-do list. Run it on two machines, `invite` on one and `join CODE` on the other.

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.cancelChildren
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withContext
import kotlinx.serialization.Contextual
import kotlinx.serialization.Serializable
import parrotlet.Node
import parrotlet.Parrotlet
import parrotlet.ParrotletException
import parrotlet.Space
import parrotlet.liveQuery
import java.io.File
import java.time.Instant
import java.util.UUID

private const val HELP = "commands: add TEXT, done NUMBER, list, invite, join CODE, sync"
private const val TASKS = """select name, value -> '$.task' as task from docs
                             where name glob 'tasks/*' order by value ->> '$.task.added'"""

@Serializable
data class Task(val title: String, @Contextual val added: Instant, val done: Boolean = false)

@Serializable
data class Row(val name: String, val task: Task)

private fun show(rows: List<Row>) {
    val lines = rows.mapIndexed { index, (_, task) -> "${index + 1}. [${if (task.done) "x" else " "}] ${task.title}" }
    println("list: " + lines.joinToString(" | "))
}

private suspend fun finish(space: Space, number: Int) {
    val row = space.queryAs<Row>(TASKS).getOrNull(number - 1) ?: return println("error: there is no task $number")
    space.doc(row.name).edit { set("task", row.task.copy(done = true)) }
}

private suspend fun add(space: Space, title: String) {
    space.doc("tasks/${UUID.randomUUID()}").edit { set("task", Task(title, added = Instant.now())) }
}

private suspend fun run(node: Node, command: String, rest: String) {
    val space = node.space()
    val number = rest.toIntOrNull()
    when (command) {
        "add" if rest.isNotEmpty() -> add(space, rest)
        "done" if number != null -> finish(space, number)
        "list" -> show(space.queryAs<Row>(TASKS))
        "invite" -> println("code: " + space.invite().code)
        "join" -> println("joined " + node.join(rest, merge = true).inviter.name)
        "sync" -> space.waitSynced().also { println("in sync") }
        else -> println(HELP)
    }
}

fun main(args: Array<String>): Unit = runBlocking {
    Parrotlet.open(File(args.firstOrNull() ?: "todo-data")).use { node ->
        val tasks = node.space().liveQuery<Row>(this, TASKS)
        launch { tasks.collect { (rows, error) -> if (error == null) rows?.let(::show) else println("error: $error") } }
        println(HELP)
        while (true) {
            val line = withContext(Dispatchers.IO) { readlnOrNull() }?.trim() ?: break
            try {
                run(node, line.substringBefore(' '), line.substringAfter(' ', ""))
            } catch (error: ParrotletException) {
                println("error: $error")
            }
        }
        coroutineContext.cancelChildren()
    }
}
