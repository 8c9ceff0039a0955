# shellcheck shell=bash
# Sourced by tests/bench/run. Each function makes one measured program ready, in `work`.

build_parrotlet() {
    cargo build --quiet --release --locked --workspace --all-features "$@"
}

build_python() {
    build_parrotlet --lib --bin uniffi-bindgen
    export PARROTLET_BUILT=${built:?} PYTHONPATH=${work:?}/python
    rm -rf "$work/python"
    packaging/python-tree "$work/python"
}

build_phone() {
    local host
    host=$(rustc --print host-tuple)
    build_python
    packaging/phone-library "$host" --quiet
    rm -rf "$work/python-phone"
    cp -R "$work/python" "$work/python-phone"
    cp "$built/../$host/phone/libparrotlet_ffi.so" "$work/python-phone/parrotlet/_ffi/"
}

# Times what a new user waits for: a fresh clone, and nothing compiled yet.
time_install() {
    local place=$work/install
    rm -rf "$place"
    python3 -m venv "$place/venv"
    SECONDS=0
    CARGO_TARGET_DIR=$place/target "$place/venv/bin/pip" install --quiet --no-cache-dir "git+file://$PWD#subdirectory=bindings/python"
    echo "pip install from a clone: $SECONDS s, into $place/venv"
}

build_hosts() {
    build_python
    hosts+=(--host Python "python3 tests/bench/hosts/cost.py")

    want_commands javac default-jdk-headless mvn maven
    local maven=(mvn --batch-mode --quiet "-Dmaven.repo.local=${cache:?}/maven")
    mkdir -p "$work/kotlin/src/main/kotlin"
    cp bindings/kotlin/example/pom.xml "$work/kotlin"
    cp tests/bench/hosts/Cost.kt "$work/kotlin/src/main/kotlin"
    "${maven[@]}" --file bindings/kotlin/pom.xml --projects core --also-make install -Dmaven.test.skip
    "${maven[@]}" --file "$work/kotlin/pom.xml" clean package
    hosts+=(--host Kotlin "java -cp '$work/kotlin/target/todo-1.jar:$work/kotlin/target/dependency/*' CostKt")

    bindings/swift/prepare
    mkdir -p "$work/swift-cost/Sources"
    cp tests/bench/hosts/Cost.swift "$work/swift-cost/Sources"
    cat >"$work/swift-cost/Package.swift" <<END
// swift-tools-version: 6.0
import PackageDescription
let package = Package(
    name: "cost", dependencies: [.package(path: "$PWD/bindings/swift")],
    targets: [.executableTarget(name: "cost", dependencies: [.product(name: "Parrotlet", package: "swift")], swiftSettings: [.unsafeFlags(["-warnings-as-errors"])])])
END
    # The shell shares TMPDIR with the tree that Swift may be in.
    TMPDIR=$work tests/swift-shell swift build --configuration release --package-path "$work/swift-cost"
    hosts+=(--host Swift "env 'TMPDIR=$work' tests/swift-shell '$work/swift-cost/.build/release/cost'")
}

build_iroh_docs() {
    cargo build --quiet --release --locked --manifest-path tests/bench/peers/iroh-docs/Cargo.toml --target-dir "$work/iroh-docs"
}

install_node_peer() {
    local source=tests/bench/peers/$1 target=$work/$1
    mkdir -p "$target"
    cp tests/bench/peers/protocol.mjs "$source"/{peer.mjs,package.json,package-lock.json} "$target"
    cmp -s "$source/package-lock.json" "$target/installed" && return
    (cd "$target" && npm_config_build_from_source=true npm ci --no-audit --no-fund)
    cp "$source/package-lock.json" "$target/installed"
}

# Unpacked and not installed, so that no service is started.
unpack_syncthing() {
    [ -x "$work/syncthing/usr/bin/syncthing" ] && return
    local package
    package="syncthing=$(cat tests/bench/peers/syncthing/version)*"
    mkdir -p "$work/syncthing"
    cd "$work/syncthing" || return
    apt-get download "$package" || { apt-get update && apt-get download "$package"; }
    dpkg-deb --extract syncthing_*.deb .
}
