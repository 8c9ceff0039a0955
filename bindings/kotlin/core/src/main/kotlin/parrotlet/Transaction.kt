package parrotlet

/** The edits of one [Document.edit]. Each sees those before it, and missing parents are created. */
public class Transaction internal constructor() {
    internal val operations = mutableListOf<RawOperation>()
    private var nodes = 0

    /**
     * Makes the path hold [value]. Maps, lists and `@Serializable` classes become containers that merge.
     *
     * A class keeps the stored fields that it does not have.
     */
    public fun set(path: PathLike, value: Any?) {
        val lowered = lowerValue(value)
        val records = recordsIn(value)
        operations += if (records.isEmpty()) {
            RawOperation.Assign(segments(path), lowered)
        } else {
            RawOperation.AssignTyped(segments(path), lowered, records)
        }
    }

    /** Removes a map's key or a list's item. */
    public fun delete(path: PathLike) {
        operations += RawOperation.Delete(segments(path))
    }

    /** Adds an item to a list, in front of the one at `index`. */
    public fun insert(path: PathLike, index: Int, value: Any?) {
        operations += RawOperation.Insert(segments(path), index.toLong(), lowerValue(value))
    }

    /** Adds an item at the end of a list. */
    public fun append(path: PathLike, value: Any?) {
        operations += RawOperation.Append(segments(path), lowerValue(value))
    }

    /** Moves a list's item so that it ends at [to]. */
    public fun move(path: PathLike, from: Int, to: Int) {
        operations += RawOperation.Move(segments(path), from.toLong(), to.toLong())
    }

    /** Types in a text: deletes `delete` characters at the position, and inserts `text` there. */
    public fun splice(path: PathLike, position: Int, delete: Int, text: String) {
        operations += RawOperation.Splice(segments(path), position.toLong(), delete.toLong(), text)
    }

    /** Saves a whole text. It merges with what others save meanwhile, by lines and then by words. */
    public fun setText(path: PathLike, text: String) {
        operations += RawOperation.SetText(segments(path), text)
    }

    /** Formats a text from [start] up to [end]. [expand] says at which ends newly typed text takes the mark. */
    public fun mark(path: PathLike, start: Int, end: Int, key: String, value: Any? = true, expand: Expand? = null) {
        operations += RawOperation.Mark(segments(path), start.toLong(), end.toLong(), key, lowerValue(value), expand)
    }

    /** Takes the mark `key` off a range of a text. */
    public fun unmark(path: PathLike, start: Int, end: Int, key: String) {
        operations += RawOperation.Unmark(segments(path), start.toLong(), end.toLong(), key)
    }

    /** Adds to a counter. Increments that are made apart all count. */
    public fun increment(path: PathLike, by: Number = 1) {
        operations += RawOperation.Increment(segments(path), by.toDouble())
    }

    /** Returns the node's name within this transaction. Its lasting id is in [Receipt.nodes]. */
    public fun createNode(
        path: PathLike,
        parent: String? = null,
        index: Int? = null,
        data: Map<String, Any?>? = null,
    ): String {
        operations += RawOperation.CreateNode(segments(path), parent, index?.toLong(), lowerValue(data))
        return "new:${nodes++}"
    }

    /** Moves a tree's node under `parent`, or with none to the top. */
    public fun moveNode(path: PathLike, node: String, parent: String? = null, index: Int? = null) {
        operations += RawOperation.MoveNode(segments(path), node, parent, index?.toLong())
    }

    /** Removes a tree's node, with all below it. */
    public fun deleteNode(path: PathLike, node: String): Unit = delete(segments(path) + node)
}
