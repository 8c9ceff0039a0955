package parrotlet

import java.io.File
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertTrue

@Suppress("UNCHECKED_CAST")
private fun <T> Any?.field(name: String) = (this as Map<String, Any?>)[name] as T

/** The vectors count scalars, so each operation is its own transaction, on the text as it is by then. */
private suspend fun Document.play(operation: Map<String, Any?>): Receipt {
    val (kind, fields) = operation.entries.single()
    val path = fields.field<List<Any>>("path")
    val number = { name: String -> fields.field<Long>(name).toInt() }
    val text = if (kind == "splice") runCatching { text(path) }.getOrDefault("") else ""
    return edit {
        when (kind) {
            "set" -> set(path, fields.field("value"))

            "set_text" -> setText(path, fields.field("text"))

            "delete" -> delete(path)

            "insert" -> insert(path, number("index"), fields.field("value"))

            "append" -> append(path, fields.field("value"))

            "move" -> move(path, number("from"), number("to"))

            "increment" -> increment(path, fields.field("by"))

            "create_node" -> createNode(path, fields.field("parent"), data = fields.field("data"))

            "move_node" -> moveNode(path, fields.field("node"), fields.field("parent"))

            "splice" -> {
                val start = text.offsetByCodePoints(0, number("position"))
                splice(path, start, text.offsetByCodePoints(start, number("delete")) - start, fields.field("text"))
            }

            else -> error("unknown operation $kind")
        }
    }
}

class VectorTest {
    @Test
    fun `every vector gives its canonical JSON in every order`() = withNodes {
        val cases = File("../../../tests/vectors").listFiles { file ->
            file.extension == "json"
        }!!.flatMap { parseJson(it.readText()) as List<*> }
        assertTrue(cases.size >= 15)
        val spaces = List(3) { open("replica$it").space() }
        val fresh = open("fresh")
        for (case in cases) {
            val name = case.field<String>("name")
            val docs = spaces.map { it.doc(name) }
            val (updates, nodes) = mutableListOf<ByteArray>() to mutableMapOf<String, String>()
            val withIds = { json: String ->
                nodes.entries.fold(json) { text, (node, id) -> text.replace("<$node>", id) }
            }
            for (step in case.field<List<Any>>("steps")) {
                if (step.field<Any?>("edit") == null) {
                    step.field<List<Long>>("to").forEach {
                        docs[it.toInt()].importLoro(docs[step.field<Long>("from").toInt()].exportLoro())
                    }
                    continue
                }
                val doc = docs[step.field<Long>("replica").toInt()].apply { edit {} }
                val before = doc.loroVector()
                val created = step.field<List<Any>>("edit").flatMap {
                    doc.play(mapOf("it" to parseJson(withIds(canonicalJson(it)))).field("it")).nodes
                }
                nodes += step.field<List<String>?>("nodes").orEmpty().zip(created)
                updates += doc.exportLoro(since = before)
            }
            val orders = listOf(updates, updates.asReversed(), updates.shuffled(Random(1)), updates + updates)
            val results = orders.mapIndexed { index, order ->
                canonicalJson(fresh.space("$index").doc(name).apply { order.forEach { importLoro(it) } }.value())
            }
            val others = listOf("with_other_ids", "or").flatMap { case.field<List<String>?>(it).orEmpty() }
            val allowed = (others + case.field<String>("expected")).map(withIds)
            case.field<Long?>("conflicts")?.let {
                assertEquals(it.toInt(), fresh.space("0").doc(name).conflicts().size, name)
            }
            assertEquals(1, results.toSet().size, name)
            assertTrue(results[0] in allowed, "$name: ${results[0]}")
        }
    }
}
