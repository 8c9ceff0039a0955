// The one spelling of a moment that all four languages share: RFC 3339 in UTC, with six decimals, so that it sorts as text.

import Foundation

extension Date {
    /// Foundation's formatters stop at milliseconds, so they are given whole seconds alone.
    var spelling: String? {
        guard let microseconds = Int64(exactly: (timeIntervalSince1970 * 1e6).rounded()) else { return nil }
        let fraction = (microseconds % 1_000_000 + 1_000_000) % 1_000_000
        let second = Date(timeIntervalSince1970: Double((microseconds - fraction) / 1_000_000))
        return "\(second.formatted(.iso8601).dropLast()).\(String(1_000_000 + fraction).dropFirst())Z"
    }

    /// Takes any offset, and any number of decimals.
    init?(spelling: String) {
        let clock = spelling.prefix { $0 != "." }
        let decimals = spelling.dropFirst(clock.count + 1).prefix(while: \.isWholeNumber)
        let zone = spelling.dropFirst(clock.count + 1 + decimals.count)
        guard let second = try? Date(String(clock + zone), strategy: .iso8601), let fraction = Double("0.\(decimals)0") else { return nil }
        self = second + fraction
    }
}
