package parrotlet

import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith

class ConflictTest {
    @Test
    fun `a conflict is listed and dismissed on both devices`() = withNodes {
        val (a, b) = paired()
        val plan = a.space().doc("plan")
        plan.setText("dose: 10 mg\n")
        plan.fork("draft")
        plan.setText("dose: 15 mg\n")
        a.space().doc("draft").setText("dose: 20 mg\n")
        plan.merge("draft")

        val conflict = plan.conflicts().single()
        val doses = setOf("dose: 15 mg", "dose: 20 mg")
        assertEquals(doses, plan.text().trim().lines().toSet())
        assertEquals(doses, listOf(conflict.mine, conflict.theirs).map { (it as String).trim() }.toSet())
        assertEquals(ConflictKind.TEXT, conflict.kind)
        a.space().waitSynced()
        assertEquals(listOf(conflict), b.space().conflicts())

        assertEquals(1, b.space().dismiss(conflict.id))
        b.space().waitSynced()
        assertEquals(emptyList(), a.space().conflicts())
        assertEquals(0, a.space().dismissAll())
    }

    @Test
    fun `documents and assets are renamed`() = withNodes {
        val space = open("a").space()
        space.doc("plan").setText("one")
        space.doc("other").setText("taken")
        assertFailsWith<ParrotletException.DocumentExists> { space.doc("plan").rename("other") }
        space.doc("plan").rename("archive/plan")
        assertEquals(listOf("archive/plan", "other"), space.list())

        space.asset("cat.jpg").add("picture".encodeToByteArray())
        space.asset("cat.jpg").rename("Cat.jpg")
        assertEquals("picture", space.asset("Cat.jpg").read().decodeToString())
        assertEquals(emptyList(), space.asset("Cat.jpg").conflicts())
    }
}
