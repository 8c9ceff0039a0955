package parrotlet

/** The edits of one [Space.batch]: a transaction for each document. */
public class Batch internal constructor() {
    private val transactions = LinkedHashMap<String, Transaction>()

    /** The transaction of the document [name], with the edits of [build] added. It is the same one each time. */
    public fun edit(name: String, build: Transaction.() -> Unit = {}): Transaction =
        transactions.getOrPut(name) { Transaction() }.apply(build)

    internal fun edits(): List<RawEdit> = transactions.map { RawEdit(it.key, it.value.operations) }
}
