# Builds the packages of a branch on the systems that each needs, tags the release, and publishes it.
# It makes the tag itself, since that commit holds the checksum of the Apple framework. This workflow has never been run.
name: release
on:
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
      - run: rustup default 1.95 && pipx install maturin==1.16.0
      - run: packaging/wheel && packaging/jar
      - if: runner.os == 'Linux'
        run: packaging/deb && packaging/crates && packaging/swift-linux
      - if: runner.os == 'macOS'
        run: |
          cargo build --locked --profile dist --package parrotlet-cli
          PARROTLET_BIN=target/dist/parrotlet tests/demo
          tar -czf "dist/parrotlet-$(packaging/version)-macos-arm64.tar.gz" -C target/dist parrotlet
          rustup target add aarch64-apple-ios aarch64-apple-ios-sim x86_64-apple-ios x86_64-apple-darwin
          packaging/apple-xcframework
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: dist

  android:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: rustup default 1.95 && rustup target add aarch64-linux-android armv7-linux-androideabi x86_64-linux-android
      - run: |
          version=$(packaging/version)
          packaging/android-aar "maven/parrotlet/parrotlet-android/$version/parrotlet-android-$version.aar"
          mkdir dist && zip -r "dist/parrotlet-android-$version-maven.zip" maven
      - uses: actions/upload-artifact@v4
        with:
          name: android
          path: dist

  publish:
    needs: [packages, android]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          path: dist
      - run: rustup default 1.95
      - env:
          GH_TOKEN: ${{ github.token }}
        run: |
          git config user.name "$GITHUB_ACTOR" && git config user.email "$GITHUB_ACTOR@users.noreply.github.com"
          tag=v$(packaging/version) framework=ParrotletFFI.xcframework.zip
          packaging/swift-release "dist/macos-15/$framework" "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases/download/$tag/$framework"
          git push origin "$tag"
          # Each system builds its own jar under one name.
          for jar in dist/*/*.jar; do mv "$jar" "${jar%.jar}-$(basename "$(dirname "$jar")").jar"; done
          mkdir assets && for file in dist/*/*; do cp "$file" assets/; done
          gh release create "$tag" --verify-tag assets/*
