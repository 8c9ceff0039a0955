package parrotlet

import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.catch
import kotlinx.coroutines.flow.flow

/**
 * Stands between a text field and a text in a document. Carets count UTF-16 units.
 *
 * Call [edit], and collect [remoteEdits], on the thread that owns the field. Then the two never differ.
 */
public class TextField internal constructor(private val raw: RawTextField) {
    /** What the field should show. */
    public val state: FieldState get() = raw.state()

    /**
     * Takes the field's text and caret after either has changed, and submits the difference as typing.
     *
     * It does not wait for the disk. While an input method is [composing], others' edits are held back.
     */
    public fun edit(text: String, caret: Int, composing: Boolean = false): Unit =
        raw.edit(text, caret.toLong(), composing)

    /** Waits until all that was typed is on disk, and submits again what could not be written. */
    public suspend fun save(): Unit = raw.save().await { result() }

    /** What the field should show after each edit by another. Show it at once, with no buffer in between. */
    public fun remoteEdits(): Flow<FieldState> = flow {
        while (true) {
            raw.ready().await { result() }
            raw.refresh()?.let { emit(it) }
        }
    }.catch { if (it !is ParrotletException.Closed) throw it }
}
