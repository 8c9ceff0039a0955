// State for a screen. Each is kept current for as long as its scope is active.

package parrotlet

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.StateFlow
import kotlinx.coroutines.flow.asStateFlow
import kotlinx.coroutines.launch
import kotlinx.serialization.serializer

/**
 * What a screen shows.
 *
 * @property value the last that could be read. It is `null` at first, and while a document has nothing at the path.
 * @property error why it is out of date. After a value that does not fit its class, the next one that does clears this.
 */
public data class Live<out T>(
    val value: T? = null,
    val error: ParrotletException? = null,
    val isLoading: Boolean = false,
)

/** The value at [path], as a `@Serializable` class or one of Kotlin's own types. */
public inline fun <reified T> Document.live(scope: CoroutineScope, path: PathLike = ""): StateFlow<Live<T>> =
    watchValue(path).liveIn(scope) { value -> value?.let { decodeValue(dates.serializer<T>(), it, path) } }

/** A query's rows, each as a `@Serializable` class. */
public inline fun <reified T> Space.liveQuery(
    scope: CoroutineScope,
    sql: String,
    parameters: List<Any?> = emptyList(),
): StateFlow<Live<List<T>>> = watchQuery(sql, parameters).liveIn(scope) { decodeRows(dates.serializer<T>(), it) }

/** The sync state, as state for a screen. */
public fun Space.liveSync(scope: CoroutineScope): StateFlow<Live<SyncState>> = watchSync().liveIn(scope) { it }

/** An error becomes state, since throwing it in [scope] would end the app. */
@PublishedApi
internal fun <S, T> Flow<S>.liveIn(scope: CoroutineScope, read: (S) -> T?): StateFlow<Live<T>> {
    val state = MutableStateFlow(Live<T>(isLoading = true))
    scope.launch { state.noteFailure { collect { state.noteFailure { state.value = Live(read(it)) } } } }
    return state.asStateFlow()
}

private inline fun <T> MutableStateFlow<Live<T>>.noteFailure(work: () -> Unit) {
    try {
        work()
    } catch (error: ParrotletException) {
        value = Live(value.value, error)
    }
}
