// swift-tools-version: 6.0
// Run ./prepare first: it builds the native library and fills Generated.

import Foundation
import PackageDescription

let framework = "ParrotletFFI.xcframework"
let hasFramework = FileManager.default.fileExists(atPath: "\(Context.packageDirectory)/\(framework)")
let library = "\(Context.packageDirectory)/Generated/lib"
let strict: [SwiftSetting] = Context.environment["PARROTLET_STRICT"] == nil ? [] : [.unsafeFlags(["-warnings-as-errors"])]

let package = Package(
    name: "Parrotlet",
    platforms: [.iOS(.v16), .macOS(.v13)],
    products: [.library(name: "Parrotlet", targets: ["Parrotlet"])],
    targets: [
        hasFramework
            ? .binaryTarget(name: "ParrotletFFI", path: framework)
            : .systemLibrary(name: "ParrotletFFI", path: "Generated/ParrotletFFI"),
        // A target of its own, so that an app's default actor isolation does not reach the generated code.
        .target(
            name: "ParrotletCore",
            dependencies: ["ParrotletFFI"],
            path: "Generated/ParrotletCore",
            linkerSettings: hasFramework ? [] : [.unsafeFlags(["-L", library, "-Xlinker", "-rpath", "-Xlinker", library])]
        ),
        .target(name: "Parrotlet", dependencies: ["ParrotletCore"], swiftSettings: strict),
        .executableTarget(name: "todo", dependencies: ["Parrotlet"], path: "Sources/Todo", swiftSettings: strict),
        .testTarget(name: "ParrotletTests", dependencies: ["Parrotlet"], swiftSettings: strict),
    ],
    swiftLanguageModes: [.v6]
)
