// Between Kotlin's own values and paths and those that cross. The generated code calls these.

package parrotlet

/** A `String` with `/` between its parts, or a `List` of `String` keys and `Int` positions. The first names a root. */
public typealias PathLike = Any

/** Beyond any value that can be read from a document. It also stops a cycle. */
internal const val LEVELS = 400

internal fun tooDeep(): ParrotletException =
    ParrotletException.TooDeep(null, "", 128, "the value is nested too deep: the limit is 128 levels")

internal fun lowerValue(value: Any?, levels: Int = LEVELS): Value {
    if (levels == 0) throw tooDeep()
    return when (value) {
        null -> Value.Null

        is Value -> value

        is Boolean -> Value.Bool(value)

        is Long, is Int, is Short, is Byte -> Value.Int((value as Number).toLong())

        is Double, is Float -> Value.Double((value as Number).toDouble())

        is CharSequence -> Value.String(value.toString())

        is ByteArray -> Value.Bytes(value.copyOf())

        is Collection<*> -> Value.Array(value.map { lowerValue(it, levels - 1) })

        is Array<*> -> lowerValue(value.asList(), levels)

        is Map<*, *> -> Value.Object(
            value.entries.associate { (key, item) ->
                keyOf(key) to lowerValue(item, levels - 1)
            },
        )

        else -> lowerValue(simpler(value), levels)
    }
}

private fun keyOf(key: Any?): String = requireNotNull(key as? String) { "the keys of a document's maps are strings" }

internal fun liftValue(value: Value): Any? = when (value) {
    is Value.Null -> null
    is Value.Bool -> value.v1
    is Value.Int -> value.v1
    is Value.Double -> value.v1
    is Value.String -> value.v1
    is Value.Bytes -> value.v1
    is Value.Array -> value.v1.map(::liftValue)
    is Value.Object -> value.v1.toSortedMap().mapValues { liftValue(it.value) }
}

internal fun segments(path: PathLike): List<Any> = when (path) {
    is String -> if (path.isEmpty()) emptyList() else path.split('/')
    is List<*> -> path.map { requireNotNull(it) { "a path holds no null" } }
    else -> throw IllegalArgumentException("a path is a String or a List, not a ${path::class.java.name}")
}

internal fun lowerPath(path: List<Any>): DocPath = DocPath(
    path.map {
        when (it) {
            is String -> PathSegment.Key(it)

            is Int, is Long -> PathSegment.Index((it as Number).toLong())

            else -> throw IllegalArgumentException(
                "a path holds strings and integers, not a ${it::class.java.name}",
            )
        }
    },
)

internal fun liftPath(path: DocPath): List<Any> = path.segments.map {
    when (it) {
        is PathSegment.Key -> it.v1
        is PathSegment.Index -> it.v1.toInt()
    }
}
