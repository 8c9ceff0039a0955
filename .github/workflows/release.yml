# Builds the packages of a tag, on the systems that each needs. This workflow has never been run.
name: release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:
permissions:
  contents: read

jobs:
  packages:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-15]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - if: github.ref_type == 'tag'
        run: test "$GITHUB_REF_NAME" = "v$(packaging/version)"
      - run: rustup default 1.95 && pipx install maturin==1.16.0
      - run: packaging/wheel && packaging/jar
      - if: runner.os == 'Linux'
        run: packaging/deb && packaging/crates
      - if: runner.os == 'macOS'
        run: |
          cargo build --locked --release --package parrotlet-cli
          PARROTLET_BIN=target/release/parrotlet tests/demo
          tar -czf "dist/parrotlet-$(packaging/version)-macos-arm64.tar.gz" -C target/release parrotlet
          rustup target add aarch64-apple-ios aarch64-apple-ios-sim x86_64-apple-ios x86_64-apple-darwin
          packaging/apple-xcframework
          ditto -c -k --keepParent bindings/swift/ParrotletFFI.xcframework dist/ParrotletFFI.xcframework.zip
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: dist

  android:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: rustup default 1.95 && rustup target add aarch64-linux-android x86_64-linux-android
      - run: mkdir dist && packaging/android-aar "dist/parrotlet-$(packaging/version).aar"
      - uses: actions/upload-artifact@v4
        with:
          name: android
          path: dist
