# shellcheck shell=bash
# Sourced by each script that builds one package. It takes the folder to put that in, `dist` by default.

if [ $# -gt 1 ] || [[ ${1:-} == -* ]]; then
    echo "Usage: $0 [FOLDER]" >&2
    exit 2
fi
mkdir -p "${1:-$(dirname "$0")/../dist}"
# shellcheck disable=SC2034 # The scripts use these.
{
    out=$(cd "${1:-$(dirname "$0")/../dist}" && pwd)
    cd "$(dirname "$0")/.." || exit
    version=$(packaging/version)
    stage=$(mktemp -d)
}
# For packaging/generate.
export PARROTLET_PROFILE=dist
trap 'rm -rf "$stage"' EXIT
