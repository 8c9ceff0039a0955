package parrotlet

import kotlinx.coroutines.flow.produceIn
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith

class QueryTest {
    @Test
    fun `a live query follows a remote change through an index`() = withNodes {
        val (a, b) = paired()
        val sql = "select value ->> '$.task.n' as n from docs where name glob 'tasks/*' order by 1 limit ?"
        a.space().createIndex("n", "value ->> '$.task.n'", prefix = "tasks/")
        assertEquals(a.space().indexes().map { it.name }, a.space().explain(sql, listOf(5)).indexes)
        val results = a.space().watchQuery(sql, listOf(5)).produceIn(this)
        assertEquals(emptyList(), results.receive())
        b.space().doc("tasks/1").edit { set("task/n", Long.MAX_VALUE) }
        assertEquals(listOf(mapOf("n" to Long.MAX_VALUE)), results.receive())
        assertEquals(listOf(mapOf("n" to Long.MAX_VALUE)), a.space().query(sql, listOf(5)))
        assertEquals(true, a.space().dropIndex("n"))
        assertEquals(7, assertFailsWith<ParrotletException.BadQuery> { a.space().query("select nmae") }.position)
    }
}
