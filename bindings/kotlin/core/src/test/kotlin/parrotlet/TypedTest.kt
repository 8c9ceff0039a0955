@file:OptIn(ExperimentalTime::class)

package parrotlet

import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.toList
import kotlinx.serialization.Contextual
import kotlinx.serialization.SerialName
import kotlinx.serialization.Serializable
import java.time.Instant
import java.time.LocalDate
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.time.ExperimentalTime
import kotlin.time.toKotlinInstant

@Serializable
data class Step(val title: String, val done: Boolean = false)

@Serializable
data class Task(
    val title: String,
    @Contextual val due: Instant?,
    val steps: List<Step> = emptyList(),
    val byPerson: Map<String, Step> = emptyMap(),
)

@Serializable
sealed interface Shape {
    @Serializable
    @SerialName("circle")
    data class Circle(val radius: Float) : Shape

    @Serializable
    @SerialName("dot")
    data object Dot : Shape
}

@Serializable
@JvmInline
value class Id(val number: Long)

enum class Priority { LOW, HIGH }

@Serializable
data class Everything(
    val id: Id,
    @Contextual val born: LocalDate,
    val seen: kotlin.time.Instant?,
    val priority: Priority,
    val shapes: Map<Int, Shape>,
    val tags: Set<Char>,
)

@Serializable
class Photo(val bytes: ByteArray)

@Serializable
data class Row(val all: Everything, val high: Boolean, val addedLater: Int = 7)

class TypedTest {
    private val moment = Instant.parse("2027-01-02T02:04:05.12Z")

    @Test
    fun `an older version writes back without losing the fields of a newer`() = withNodes {
        val doc = open("a").space().doc("tasks/1")
        val steps = listOf("Pack" to 30L, "Drive" to 5L).map { mapOf("title" to it.first, "minutes" to it.second) }
        val people = mapOf("ann" to steps[0])
        doc.edit { set("task", mapOf("title" to "Move", "colour" to "red", "steps" to steps, "byPerson" to people)) }
        val task = doc.valueAs<Task>("task")
        assertEquals(Task("Move", null, listOf(Step("Pack"), Step("Drive")), mapOf("ann" to Step("Pack"))), task)
        doc.edit { set("task", task.copy(due = moment, steps = listOf(Step("Drive", true)), byPerson = emptyMap())) }
        assertEquals(
            """{"byPerson":{},"colour":"red","due":"2027-01-02T02:04:05.120000Z",""" +
                """"steps":[{"done":true,"minutes":5,"title":"Drive"}],"title":"Move"}""",
            canonicalJson(doc.value("task")),
        )
        doc.edit { set("task", task) }
        assertEquals(task, doc.valueAs<Task>("task"))
    }

    @Test
    fun `the usual types come back as they went, in a document and in a row`() = withNodes {
        val space = open("a").space()
        val shapes = mapOf(1 to Shape.Circle(0.1f), 2 to Shape.Dot)
        val born = LocalDate.of(1960, 2, 29)
        val all = Everything(Id(Long.MAX_VALUE), born, moment.toKotlinInstant(), Priority.HIGH, shapes, setOf('x'))
        space.doc("d").edit {
            set("all", all)
            append("photos", Photo(byteArrayOf(0, -1)))
        }
        assertEquals(all, space.doc("d").valueAs<Everything>("all"))
        assertContentEquals(byteArrayOf(0, -1), space.doc("d").valueAs<List<Photo>>("photos")[0].bytes)
        val sql = """select value -> '$.all' as "all", value ->> '$.all.priority' = 'HIGH' as high,
                     value ->> '$.new' as addedLater from docs where value ->> '$.all.seen' = ?"""
        assertEquals(listOf(0L, 1L), space.prepareQuery(sql, listOf(moment)).toList().map { it.done })
        assertEquals(listOf(Row(all, true)), space.queryAs<Row>(sql, listOf(moment)))
        assertEquals(listOf(Row(all, true)), space.watchQueryAs<Row>(sql, listOf(moment)).first())
    }

    @Test
    fun `what does not fit is named by its path`() = withNodes {
        val doc = open("a").space().doc("d")
        val misfits = mapOf(
            """{"title": "a", "steps": [{"title": "b"}, {"title": "c", "done": 1}]}""" to "task/steps/1/done",
            """{"title": "a", "byPerson": {"ann": {}}}""" to "task/byPerson/ann/title",
            """{"title": "a", "due": "tomorrow"}""" to "task/due",
        )
        for ((stored, path) in misfits) {
            doc.edit { set("task", parseJson(stored)) }
            assertEquals(path, assertFailsWith<ParrotletException.WrongType> { doc.valueAs<Task>("task") }.path)
        }
    }
}
