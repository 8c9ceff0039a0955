// swift-tools-version: 6.0
// The package as an app adds it, by the git URL of a release. `packaging/swift-release` makes a release's commit, which
// has the generated Swift and the framework's address. To build from a clone, use the package in bindings/swift.

import PackageDescription

let frameworkURL = "unreleased"
let frameworkChecksum = "unreleased"

#if os(Linux)
    let usesFramework = Context.environment["PARROTLET_PRETEND"] != nil
#else
    let usesFramework = true
#endif

let package = Package(
    name: "Parrotlet",
    platforms: [.iOS(.v16), .macOS(.v13)],
    products: [.library(name: "Parrotlet", targets: ["Parrotlet"])],
    targets: [
        usesFramework && frameworkURL != "unreleased"
            ? .binaryTarget(name: "ParrotletFFI", url: frameworkURL, checksum: frameworkChecksum)
            : .systemLibrary(name: "ParrotletFFI", path: "bindings/swift/Generated/ParrotletFFI", pkgConfig: "parrotlet"),
        // A target of its own, so that an app's default actor isolation does not reach the generated code.
        .target(name: "ParrotletCore", dependencies: ["ParrotletFFI"], path: "bindings/swift/Generated/ParrotletCore"),
        .target(name: "Parrotlet", dependencies: ["ParrotletCore"], path: "bindings/swift/Sources/Parrotlet"),
    ],
    swiftLanguageModes: [.v6]
)
