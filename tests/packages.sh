# shellcheck shell=bash
# Sourced by tests/run, once cargo has built into PARROTLET_BUILT. Each function builds one language's package
# as a user would get it, runs its tests, and names the command of its example for the LAN tests.

skip_suite() {
    echo "The $1 suite was skipped: $2" >&2
    [ -z "${CI:-}" ]
}

# The wheel is built from the sdist, outside the clone, so that both are tested.
test_python() {
    local dist=${cache:?}/python
    rm -rf "$dist"
    (cd bindings/python && maturin sdist --out "$dist")
    # An sdist's files have a fixed old time, by which cargo would take an earlier build for a current one.
    tar --extract --touch --directory "$dist" --file "$dist"/parrotlet-*.tar.gz
    # With these settings, most of the crates that it needs are built already.
    CARGO_TARGET_DIR=$(dirname "$PARROTLET_BUILT") CARGO_PROFILE_DEV_OPT_LEVEL=2 pip install --quiet --force-reinstall \
        --no-build-isolation --config-settings "build-args=--profile dev" "$dist"/parrotlet-*/
    # With its default import mode, pytest leaves the source folder off the path, so the installed package is tested.
    pytest --numprocesses 2 bindings/python/tests
    export PARROTLET_TODO_PYTHON="python '$PWD/bindings/python/examples/todo.py'"
}

test_kotlin() {
    want_commands javac default-jdk-headless mvn maven
    if ! command -v mvn >/dev/null; then
        skip_suite Kotlin "install a JDK 11 or later, and Maven."
        return
    fi
    # Runs this short are over before the JVM's optimising compiler pays off.
    export MAVEN_OPTS="-XX:TieredStopAtLevel=1 -XX:+UseParallelGC"
    local maven=(mvn --batch-mode --no-transfer-progress "-Dmaven.repo.local=$cache/maven")
    "${maven[@]}" --file bindings/kotlin/pom.xml install
    "${maven[@]}" --quiet --file bindings/kotlin/example/pom.xml clean package
    local status=0
    tests/android/run "$PARROTLET_BUILT" || status=$?
    if [ $status = 77 ]; then
        skip_suite Android "install a JDK 21 or later."
    elif [ $status != 0 ]; then
        return $status
    fi
    local built=$PWD/bindings/kotlin/example/target
    export PARROTLET_MAVEN=$cache/maven
    export PARROTLET_TODO_KOTLIN="java -Dfile.encoding=UTF-8 -cp '$built/todo-1.jar:$built/dependency/*' TodoKt"
}

# Type-checks the files that only Apple's systems compile: first as macOS sees them, and then as iOS does.
check_apple_sources() {
    local swift=bindings/swift module
    local modules=$swift/.build/apple
    rm -rf $modules
    mkdir $modules
    for module in Network UIKit; do
        tests/swift-shell swiftc -emit-module -swift-version 6 -module-name $module -o $modules/$module.swiftmodule \
            $swift/Tests/apple/$module.swift
        tests/swift-shell swiftc -typecheck -swift-version 6 -warnings-as-errors -module-name Parrotlet -package-name swift \
            -I $modules -I $swift/Tests/dnssd -I $swift/Generated/ParrotletFFI -I $swift/.build/debug/Modules \
            $swift/Sources/Parrotlet/*.swift
    done
}

test_swift() {
    local status=0
    tests/swift-shell swift --version || status=$?
    if [ $status = 77 ]; then
        skip_suite Swift "install Swift 6, or run this as root on Debian."
        return
    fi
    bindings/swift/prepare
    PARROTLET_STRICT=1 tests/swift-shell swift test --package-path bindings/swift
    if tests/swift-shell test -e /usr/include/avahi-compat-libdns_sd/dns_sd.h; then
        check_apple_sources
    fi
    export PARROTLET_TODO_SWIFT="'$PWD/tests/swift-shell' '$PWD/bindings/swift/.build/debug/todo'"
}
