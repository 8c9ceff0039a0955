# shellcheck shell=bash
# Sourced, from the top of the clone, by the scripts that need the test tools. Installs what is missing.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/parrotlet
tools=$cache/tools

# Takes pairs of a command and its Debian package.
want_commands() {
    local missing=()
    while [ $# -gt 0 ]; do
        command -v "$1" >/dev/null || missing+=("$2")
        shift 2
    done
    if [ ${#missing[@]} -eq 0 ]; then
        return
    elif [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        apt-get update -qq && apt-get install -qq --yes --no-install-recommends "${missing[@]}"
    else
        echo "Missing: ${missing[*]}. What needs them is skipped or fails; on Debian: sudo apt-get install ${missing[*]}" >&2
    fi
}

PATH=$PATH:/usr/sbin:/sbin
want_commands cc build-essential python3 python3 ip iproute2 nsenter util-linux strace strace \
    faketime faketime nft nftables systemd-analyze systemd dpkg-shlibdeps dpkg-dev vim vim git git rsync rsync

# Unpacked and not installed, since installing it would start it on this machine's own network.
avahi=$cache/avahi/usr/sbin
if [ ! -x "$avahi/avahi-daemon" ] && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    mkdir -p "$cache/avahi"
    apt-get update -qq
    (cd "$cache/avahi" && apt-get download -qq avahi-daemon && dpkg-deb --extract avahi-daemon_*.deb .)
fi
if [ -x "$avahi/avahi-daemon" ] && ! "$avahi/avahi-daemon" --version >/dev/null 2>&1; then
    want_commands no-such-command libavahi-core7 no-such-command libdaemon0 no-such-command libdbus-1-3
fi
PATH=$avahi:$PATH

s3=$cache/s3
if ! [ -x "$s3/bin/minio" ] || ! [ -x "$s3/bin/garage" ]; then
    if command -v micromamba >/dev/null; then
        rm -rf "$s3"
        micromamba create --quiet --yes --prefix "$s3" --channel conda-forge minio-server garage=2 >/dev/null ||
            echo "MinIO and Garage could not be installed. The tests on S3 are skipped." >&2
    else
        echo "Missing: micromamba, which installs MinIO and Garage. The tests on S3 are skipped." >&2
    fi
fi
export PARROTLET_S3=$s3/bin

if ! cmp -s tests/requirements.txt "$tools/installed" || ! "$tools/bin/python" -c '' 2>/dev/null; then
    python3 -c 'import ensurepip' 2>/dev/null || want_commands no-such-command python3-venv
    python3 -m venv --clear "$tools"
    "$tools/bin/pip" install --quiet --requirement tests/requirements.txt
    cp tests/requirements.txt "$tools/installed"
fi
export PATH=$tools/bin:$PATH PYTHONDONTWRITEBYTECODE=1

if [ -z "${PARROTLET_DATA:-}" ] && [ -f ../shared/data/notes.jsonl.gz ]; then
    PARROTLET_DATA=$(cd ../shared/data && pwd)
    export PARROTLET_DATA
fi
