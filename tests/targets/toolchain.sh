# shellcheck shell=bash
# Sourced, from the top of the clone and after tests/setup.sh, by the scripts that build for other systems.

# Takes targets, and sets `std_flags` to what cargo needs to build for them.
# rustup adds their standard libraries if it can. Otherwise conda-forge's Rust builds those from source.
want_targets() {
    std_flags=()
    local from_source=${cache:?}/rust-with-source version
    if [ ! -d "$from_source" ] && timeout 300 rustup target add "$@" >/dev/null 2>&1; then
        return
    fi
    if [ ! -d "$from_source" ]; then
        command -v micromamba >/dev/null || { echo "Neither rustup nor micromamba can provide: $*" >&2; exit 1; }
        version=$(sed -n 's/^rust-version = "\(.*\)"$/\1.0/p' Cargo.toml)
        micromamba create --quiet --yes --prefix "$from_source" --channel conda-forge --no-deps \
            "rust=$version" "rust-std-x86_64-unknown-linux-gnu=$version" "rust-src=$version"
    fi
    export PATH=$from_source/bin:$PATH RUSTC_BOOTSTRAP=1
    # shellcheck disable=SC2034,SC2054 # The scripts use it, and the comma is cargo's.
    std_flags=(-Zbuild-std=std,panic_unwind)
}

# Speed does not matter in these builds, and optimising the dependencies would take several times as long.
export CARGO_TARGET_DIR=${cache:?}/other-targets CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=0
