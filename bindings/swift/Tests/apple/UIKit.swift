// The little of UIKit that App.swift uses, as its reference declares it, so that Linux can type-check that file.

@_exported import Foundation

public struct UIBackgroundTaskIdentifier: Equatable, Sendable { public static let invalid = Self() }

@MainActor public final class UIApplication {
    public enum State: Sendable { case active, inactive, background }
    public static let shared = UIApplication()
    public nonisolated static let willEnterForegroundNotification = Notification.Name("")
    public nonisolated static let didBecomeActiveNotification = Notification.Name("")
    public nonisolated static let didEnterBackgroundNotification = Notification.Name("")
    public let applicationState = State.active

    public nonisolated func beginBackgroundTask(
        withName: String?, expirationHandler: (@MainActor @Sendable () -> Void)? = nil
    ) -> UIBackgroundTaskIdentifier { .invalid }
    public nonisolated func endBackgroundTask(_ identifier: UIBackgroundTaskIdentifier) {}
}

@MainActor public final class UIDevice {
    public static let current = UIDevice()
    public let name = ""
}
