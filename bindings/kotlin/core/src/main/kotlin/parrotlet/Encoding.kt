// From a `@Serializable` class to plain values, noting which of its maps were classes.

@file:OptIn(ExperimentalSerializationApi::class)

package parrotlet

import kotlinx.serialization.ExperimentalSerializationApi
import kotlinx.serialization.SerializationStrategy
import kotlinx.serialization.descriptors.SerialDescriptor
import kotlinx.serialization.descriptors.StructureKind
import kotlinx.serialization.descriptors.elementNames
import kotlinx.serialization.encoding.AbstractEncoder
import kotlinx.serialization.encoding.CompositeEncoder
import kotlinx.serialization.serializerOrNull

/** The fields of a class. [omitted] are those that it has, and did not write. */
private class Fields(written: Map<String, Any?>, val omitted: List<String>) : Map<String, Any?> by written

/**
 * [value] as plain values, for a transaction.
 *
 * A transaction takes a `@Serializable` class as it is. This is for one with type parameters, or a serializer of your own.
 */
public fun <T> encodeValue(serializer: SerializationStrategy<T>, value: T): Any? {
    val encoder = ValueEncoder(depth = 0)
    encoder.encodeSerializableValue(serializer, value)
    return encoder.parts.single()
}

/** What stands in a document for a value that is none of JSON's kinds. */
internal fun simpler(value: Any): Any? {
    val type = if (value is Enum<*>) value.declaringJavaClass else value.javaClass
    val serializer = requireNotNull(dates.serializerOrNull(type)) {
        "a document cannot hold a ${type.name}; mark the class @Serializable"
    }
    return encodeValue(serializer, value)
}

/** The classes in a value that has no cycle. */
internal fun recordsIn(value: Any?, place: List<Any> = emptyList()): List<RawRecord> = when (value) {
    null, is Value, is Boolean, is Number, is CharSequence, is ByteArray -> emptyList()

    is Collection<*> -> value.flatMapIndexed { index, item -> recordsIn(item, place + index) }

    is Array<*> -> recordsIn(value.asList(), place)

    is Map<*, *> -> listOfNotNull((value as? Fields)?.let { RawRecord(place, it.omitted) }) +
        value.flatMap { (key, item) -> recordsIn(item, place + key.toString()) }

    else -> recordsIn(simpler(value), place)
}

/** Gathers the parts of one list, map or class, and hands them to [parent] at its end. */
private class ValueEncoder(val depth: Int, val parent: ValueEncoder? = null) : AbstractEncoder() {
    val parts = mutableListOf<Any?>()
    private val indexes = mutableListOf<Int>()

    override val serializersModule = dates

    override fun encodeValue(value: Any) {
        parts += value
    }

    override fun encodeNull() {
        parts += null
    }

    override fun encodeChar(value: Char) = encodeValue(value.toString())

    /** By its digits, so that 0.1 stays 0.1. */
    override fun encodeFloat(value: Float) = encodeValue(value.toString().toDouble())

    override fun encodeEnum(enumDescriptor: SerialDescriptor, index: Int) =
        encodeValue(enumDescriptor.getElementName(index))

    override fun encodeElement(descriptor: SerialDescriptor, index: Int): Boolean = indexes.add(index)

    override fun <T> encodeSerializableValue(serializer: SerializationStrategy<T>, value: T) = when {
        value == null -> encodeNull()
        value is ByteArray && serializer.descriptor.kind == StructureKind.LIST -> encodeValue(value)
        serializer.descriptor.serialName == KOTLIN_INSTANT -> encodeValue(spell(readMoment(value.toString())))
        else -> serializer.serialize(this, value)
    }

    override fun beginStructure(descriptor: SerialDescriptor): CompositeEncoder {
        if (depth == LEVELS) throw tooDeep()
        return ValueEncoder(depth + 1, this)
    }

    override fun endStructure(descriptor: SerialDescriptor) {
        val whole = when (descriptor.kind) {
            StructureKind.LIST -> parts

            StructureKind.MAP -> parts.chunked(2).associate { (key, item) -> textOfKey(key) to item }

            else -> {
                val written = indexes.map(descriptor::getElementName).zip(parts).toMap()
                Fields(written, descriptor.elementNames - written.keys)
            }
        }
        parent?.encodeValue(whole)
    }

    private fun textOfKey(key: Any?): String {
        require(key is String || key is Int || key is Long) { "the keys of a document's maps are strings" }
        return key.toString()
    }
}
