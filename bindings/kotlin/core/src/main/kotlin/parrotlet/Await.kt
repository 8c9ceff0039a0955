package parrotlet

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Deferred
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.SupervisorJob
import kotlinx.coroutines.async
import kotlinx.coroutines.withContext

/**
 * Waits for a pending operation, and frees it, which cancels it if it has not ended.
 *
 * A caller with no dispatcher, such as `suspend fun main`, would otherwise go on running on the
 * library's own thread, and stop the node that woke it.
 */
internal suspend fun <P : Disposable, T> P.await(result: suspend P.() -> T): T =
    use { pending -> withContext(Dispatchers.Default) { pending.result() } }

private val unowned = CoroutineScope(SupervisorJob() + Dispatchers.Default)

/** Like [await], for an operation that outlives its caller. */
internal fun <P : Disposable, T> P.defer(result: suspend P.() -> T): Deferred<T> =
    unowned.async { use { pending -> pending.result() } }
