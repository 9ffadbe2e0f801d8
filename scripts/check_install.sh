#!/bin/sh
# Installs dcpfs from its wheel and from a git URL into clean environments, and uses it there.
set -eu
cd "$(dirname "$0")/.."
checkout=$(pwd)
work=$(mktemp -d)
trap 'fusermount3 -uzq "$work/mount" || true; rm -rf "$work"' EXIT

# `build` makes the wheel from the sdist, so this checks both.
.venv/bin/python -m build --outdir "$work/dist" . >"$work/build.log" 2>&1 ||
    { cat "$work/build.log" >&2; exit 1; }
.venv/bin/python -c '
import pathlib, sys
from scripts.demo import build_sample
build_sample(pathlib.Path(sys.argv[1]))' "$work/media"
cd "$work"
export XDG_STATE_HOME="$work/state"
mkdir mount
wheel=$(echo dist/*.whl)

install() {
    [ -d "$1" ] || "$checkout/.venv/bin/python" -m venv "$1"
    "$1/bin/pip" install --quiet --disable-pip-version-check \
        --constraint "$checkout/scripts/locked-versions.txt" "$2"
}

mounts_the_sample() {
    "$1/bin/dcpfs" mount media mount
    cp -r mount/packages/Harbour*_OV_* "$1/copy"
    grep -q Harbour mount/STATUS.html
    "$1/bin/dcpfs" unmount mount
    "$1/bin/dcpfs" verify "$1/copy" >/dev/null
    (cd "$checkout" && .venv/bin/python -m scripts.api_programs "$work/$1/bin/python" "$work/$1/run")
}

install from-wheel "$wheel"
printf 'start,film\n2999-01-01 20:00,Harbour (Deutsch)\n' >week.csv
from-wheel/bin/dcpfs ls media --schedule week.csv | grep -q 'another version'
test -f from-wheel/lib/*/site-packages/dcpfs/py.typed
from-wheel/bin/dcpfs ls media | grep -q Harbour
from-wheel/bin/dcpfs verify media/A media/B --html page.html >/dev/null
from-wheel/bin/dcpfs mount media mount 2>&1 | grep -q 'FUSE support is not installed'
echo "The wheel lists and verifies without FUSE."

install from-wheel "${wheel}[mount]"
mounts_the_sample from-wheel
echo "The wheel mounts the sample, and runs the programs of the manual."

if [ -e "$checkout/.git" ]; then
    install from-git "dcpfs[mount] @ git+file://localhost$checkout"
    mounts_the_sample from-git
    echo "The last commit, installed from its git URL, does the same."
fi
