package parrotlet

import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith

class MemberTest {
    @Test
    fun `members are named, given roles, revoked, and leave`() = withNodes {
        val (a, b) = paired()
        b.rename("tablet")
        b.space().waitSynced()
        assertEquals(Role.READER, a.space().setRole("tablet", Role.READER).role)
        a.space().renameDevice(a.device().id, "desk")
        assertEquals(setOf("desk", "tablet"), a.space().devices().map { it.name }.toSet())
        assertFailsWith<ParrotletException.LastAdmin> { a.space().leave() }
        a.space().revoke("tablet")
        assertFailsWith<ParrotletException.NotMember> { b.space().waitSynced() }
        assertEquals(listOf(b.space().leave().keptAs), b.status().left)
    }
}
