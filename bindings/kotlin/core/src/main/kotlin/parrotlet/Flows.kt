// Subscriptions as cold flows. Each lasts for as long as it is collected, and completes when its node closes.

package parrotlet

import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.catch
import kotlinx.coroutines.flow.flow

internal fun <S : Disposable, T> subscription(open: suspend () -> S, next: suspend (S) -> T): Flow<T> =
    flow<T> { open().use { source -> while (true) emit(next(source)) } }
        .catch { if (it !is ParrotletException.Closed) throw it }

internal fun events(start: () -> PendingWatch): Flow<Event> = subscription({
    start().await { result() }
}, RawWatch::next)

private suspend fun RawWatch.next(): Event {
    while (true) {
        poll()?.let { return it }
        ready().await { result() }
    }
}
