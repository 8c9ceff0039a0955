// From plain values to a `@Serializable` class. What does not fit is reported with its path.

@file:OptIn(ExperimentalSerializationApi::class)

package parrotlet

import kotlinx.serialization.DeserializationStrategy
import kotlinx.serialization.ExperimentalSerializationApi
import kotlinx.serialization.descriptors.SerialDescriptor
import kotlinx.serialization.descriptors.StructureKind
import kotlinx.serialization.descriptors.elementNames
import kotlinx.serialization.encoding.AbstractDecoder
import kotlinx.serialization.encoding.CompositeDecoder
import java.time.DateTimeException

/** Reads a value that a document gave at [path]. What does not fit throws [ParrotletException.WrongType]. */
public fun <T> decodeValue(deserializer: DeserializationStrategy<T>, value: Any?, path: PathLike = ""): T =
    ValueDecoder(Part(value, segments(path))).decodeSerializableValue(deserializer)

/** An error's path is the row's number and the column. */
@PublishedApi
internal fun <T> decodeRows(deserializer: DeserializationStrategy<T>, rows: List<Map<String, Any?>>): List<T> =
    rows.mapIndexed { number, row ->
        ValueDecoder(Part(row, listOf(number), Use.ROW)).decodeSerializableValue(deserializer)
    }

private enum class Use {
    VALUE,

    /** A map's key, which may spell a number. */
    KEY,
    ROW,

    /** SQLite gives a boolean as 0 or 1, and a list or a map as JSON. */
    CELL,
}

/** [index] is its number among the elements of its list, map or class. */
private class Part(val value: Any?, val place: List<Any>, val use: Use = Use.VALUE, val index: Int = 0) {
    fun misfit(expected: String, found: String = kindOf(value)): ParrotletException {
        val path = place.joinToString("/")
        val summary = "\"$path\" is $found, where $expected is needed"
        return ParrotletException.WrongType(null, path, expected, found, summary)
    }

    fun withJsonRead(): Any? = try {
        if (use == Use.CELL && value is String) parseJson(value) else value
    } catch (_: ParrotletException.Invalid) {
        value
    }

    fun items(): List<Part> {
        val items = (value as? ByteArray)?.map(Byte::toLong) ?: withJsonRead() as? List<*> ?: throw misfit("a list")
        return items.mapIndexed { index, item -> Part(item, place + index, index = index) }
    }

    fun map(): Map<*, *> = withJsonRead() as? Map<*, *> ?: throw misfit("a map")

    fun keysAndValues(): List<Part> = map().entries.flatMapIndexed { number, (key, item) ->
        val inner = place + key.toString()
        listOf(Part(key, inner, Use.KEY, 2 * number), Part(item, inner, index = 2 * number + 1))
    }

    fun fields(descriptor: SerialDescriptor): List<Part> {
        val entries = map()
        return descriptor.elementNames.mapIndexedNotNull { index, name ->
            val field = Part(entries[name], place + name, if (use == Use.ROW) Use.CELL else Use.VALUE, index)
            val isNullable = descriptor.getElementDescriptor(index).isNullable
            // SQL has no other way than null to say that a field is missing.
            val isMissing = name !in entries || (use == Use.ROW && field.value == null && !isNullable)
            when {
                !isMissing -> field
                descriptor.isElementOptional(index) -> null
                isNullable -> field
                else -> throw field.misfit("a value", "missing")
            }
        }
    }
}

private fun kindOf(value: Any?): String = when (value) {
    null -> "null"
    is Boolean -> "a boolean"
    is Number -> "the number $value"
    is String -> "the string \"${value.take(80)}\""
    is ByteArray -> "bytes"
    is List<*> -> "a list"
    else -> "a map"
}

/** Stands at one [part]. For a list, a map or a class, it goes through the [rest] of them. */
private class ValueDecoder(var part: Part, val rest: Iterator<Part> = emptyList<Part>().iterator()) :
    AbstractDecoder() {
    override val serializersModule = dates

    override fun decodeElementIndex(descriptor: SerialDescriptor): Int {
        if (!rest.hasNext()) return CompositeDecoder.DECODE_DONE
        part = rest.next()
        return part.index
    }

    override fun beginStructure(descriptor: SerialDescriptor): CompositeDecoder {
        val parts = when (descriptor.kind) {
            StructureKind.LIST -> part.items()
            StructureKind.MAP -> part.keysAndValues()
            else -> part.fields(descriptor)
        }
        return ValueDecoder(part, parts.iterator())
    }

    override fun <T> decodeSerializableValue(deserializer: DeserializationStrategy<T>): T {
        val whole = part
        val type = deserializer.descriptor.serialName.removeSuffix("?")
        return try {
            @Suppress("UNCHECKED_CAST")
            val bytes = (whole.value as? ByteArray)?.takeIf { type == "kotlin.ByteArray" } as T?
            bytes ?: deserializer.deserialize(this)
        } catch (refusal: IllegalArgumentException) {
            throw whole.misfit("a $type", "refused (${refusal.message})")
        } catch (_: DateTimeException) {
            throw whole.misfit("a date")
        }
    }

    override fun decodeNotNullMark(): Boolean = part.value != null

    override fun decodeBoolean(): Boolean {
        val value = part.value
        if (part.use == Use.CELL && (value == 0L || value == 1L)) return value == 1L
        return value as? Boolean ?: throw part.misfit("a boolean")
    }

    private fun wholeNumber(least: Long, most: Long): Long {
        val number = when (val value = part.value) {
            is Long -> value

            // A counter reads as a float.
            is Double -> value.toLong().takeIf { it.toDouble() == value && it != Long.MAX_VALUE }

            is String -> value.toLongOrNull().takeIf { part.use == Use.KEY }

            else -> null
        }
        return number?.takeIf { it in least..most } ?: throw part.misfit("a whole number from $least to $most")
    }

    override fun decodeLong(): Long = wholeNumber(Long.MIN_VALUE, Long.MAX_VALUE)

    override fun decodeInt(): Int = wholeNumber(Int.MIN_VALUE.toLong(), Int.MAX_VALUE.toLong()).toInt()

    override fun decodeShort(): Short = wholeNumber(Short.MIN_VALUE.toLong(), Short.MAX_VALUE.toLong()).toShort()

    /** JSON has bytes from 0 to 255. */
    override fun decodeByte(): Byte = wholeNumber(Byte.MIN_VALUE.toLong(), UByte.MAX_VALUE.toLong()).toByte()

    override fun decodeDouble(): Double = (part.value as? Number)?.toDouble() ?: throw part.misfit("a number")

    override fun decodeFloat(): Float = decodeDouble().toFloat()

    override fun decodeString(): String = part.value as? String ?: throw part.misfit("a string")

    override fun decodeChar(): Char = decodeString().singleOrNull() ?: throw part.misfit("one character")

    override fun decodeEnum(enumDescriptor: SerialDescriptor): Int =
        enumDescriptor.getElementIndex(decodeString()).takeIf { it != CompositeDecoder.UNKNOWN_NAME }
            ?: throw part.misfit(enumDescriptor.elementNames.joinToString(" or "))
}
