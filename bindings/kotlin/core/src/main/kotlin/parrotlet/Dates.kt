// The one spelling of a moment that all four languages share: RFC 3339 in UTC, with six decimals, so that it sorts as text.

package parrotlet

import kotlinx.serialization.KSerializer
import kotlinx.serialization.descriptors.PrimitiveKind
import kotlinx.serialization.descriptors.PrimitiveSerialDescriptor
import kotlinx.serialization.encoding.Decoder
import kotlinx.serialization.encoding.Encoder
import kotlinx.serialization.modules.SerializersModule
import java.time.Instant
import java.time.LocalDate
import java.time.OffsetDateTime
import java.time.format.DateTimeFormatterBuilder

private val momentFormat = DateTimeFormatterBuilder().appendInstant(6).toFormatter()

/** The serial name of Kotlin's own moments, whose serializer varies the number of decimals. */
internal const val KOTLIN_INSTANT = "kotlin.time.Instant"

internal fun spell(moment: Instant): String = momentFormat.format(moment)

internal fun readMoment(text: String): Instant = OffsetDateTime.parse(text).toInstant()

private class AsText<T>(name: String, val write: (T) -> String, val read: (String) -> T) : KSerializer<T> {
    override val descriptor = PrimitiveSerialDescriptor(name, PrimitiveKind.STRING)

    override fun serialize(encoder: Encoder, value: T) = encoder.encodeString(write(value))

    override fun deserialize(decoder: Decoder): T = read(decoder.decodeString())
}

/** Serves the fields that are marked `@Contextual`. */
@PublishedApi
internal val dates: SerializersModule = SerializersModule {
    contextual(Instant::class, AsText("java.time.Instant", ::spell, ::readMoment))
    contextual(LocalDate::class, AsText<LocalDate>("java.time.LocalDate", LocalDate::toString, LocalDate::parse))
}
