package parrotlet

import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertIs

class ScreenTest {
    @Test
    fun `a document's state follows a peer, and outlasts a value that does not fit`() = withNodes {
        val (a, b) = paired()
        val step = a.space().doc("d").live<Step>(this, "step")
        assertEquals(Live(isLoading = true), step.value)
        step.first { it == Live(null) }
        b.space().doc("d").edit { set("step", Step("Pack")) }
        step.first { it == Live(Step("Pack")) }
        b.space().doc("d").edit { set("step/done", "nearly") }
        assertEquals(Step("Pack"), step.first { it.error is ParrotletException.WrongType }.value)
        b.space().doc("d").edit { set("step/done", true) }
        step.first { it == Live(Step("Pack", true)) }
    }

    @Test
    fun `a query and the sync state are state too, and a mistake ends no scope`() = withNodes {
        val (a, b) = paired()
        val steps = a.space().liveQuery<Step>(this, "select value ->> '$.step.title' as title from docs")
        val sync = a.space().liveSync(this)
        b.space().doc("d").edit { set("step", Step("Pack")) }
        steps.first { it.value == listOf(Step("Pack")) }
        sync.first { it.value?.peers?.single()?.connected == true }
        val mistaken = a.space().liveQuery<Step>(this, "select nmae")
        assertIs<ParrotletException.BadQuery>(mistaken.first { !it.isLoading }.error)
    }

    @Test
    fun `two typists keep their carets among emoji and an input method's replacements`() = withNodes {
        val (a, b) = paired()
        a.space().doc("d").setText("to ")
        b.space().waitSynced()
        val (hers, his) = listOf(a, b).map { it.space().doc("d").textField() }
        var shown = hers.state
        launch { hers.remoteEdits().collect { shown = it } }
        hers.edit("to nihon", 8, composing = true)
        his.edit("😀 to ", 3)
        his.save()
        b.space().waitSynced()
        assertEquals("to nihon", hers.state.text)
        hers.edit("to 日本", 5)
        eventually { shown == FieldState("😀 to 日本", 8) }
        assertEquals(3, his.remoteEdits().first { "日本" in it.text }.caret)
    }
}
