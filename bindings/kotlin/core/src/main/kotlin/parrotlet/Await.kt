package parrotlet

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.withContext

/**
 * Waits for a pending operation, and frees it, which cancels it if it has not ended.
 *
 * A caller with no dispatcher, such as `suspend fun main`, would otherwise go on running on the
 * library's own thread, and stop the node that woke it.
 */
internal suspend fun <P : Disposable, T> P.await(result: suspend P.() -> T): T =
    use { pending -> withContext(Dispatchers.Default) { pending.result() } }
