#!/bin/sh
# In a clean root of that Debian release: installs the last released package, upgrades it to this
# one, uses that, removes it, and installs it afresh. Needs root, and the repository's history.
set -eu
cd "$(dirname "$0")/../.."
released=5e48cdb
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root

# It never changes, so it is built once, by its own script.
kept=dist/released-$released-$1.deb
if [ ! -e "$kept" ]; then
    mkdir "$work/released"
    git archive -o "$work/released.tar" $released
    tar -xf "$work/released.tar" -C "$work/released"
    ln -s "$PWD/.venv" "$work/released"
    "$work/released/scripts/deb/build.sh" "$1" >/dev/null
    mv "$work"/released/dist/*.deb "$kept"
fi

mmdebstrap --quiet --mode=root --variant=apt --include=mount --dpkgopt=force-unsafe-io "$1" "$root"
cp "$kept" "$root/released.deb"
cp dist/dcpfs_*"+$1_"*.deb "$root/this.deb"
.venv/bin/python -c '
import pathlib, sys
from scripts.demo import build_sample
build_sample(pathlib.Path(sys.argv[1]))' "$root/media"
cp scripts/deb/check_inside.sh "$root/check.sh"

# Every mount and every process of the check ends with these namespaces.
timeout -s KILL 900 unshare --mount --pid --fork --kill-child sh -euc '
    mount --bind "$1" "$1"
    mount -t proc proc "$1/proc"
    mount --rbind /dev "$1/dev"
    mount --rbind /sys "$1/sys"
    exec env -u XDG_STATE_HOME HOME=/root PATH=/usr/sbin:/usr/bin chroot "$1" sh /check.sh' sh "$root"
