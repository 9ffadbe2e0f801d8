#!/bin/sh
# Installs the package in a clean root of that Debian release, uses it, upgrades it and removes it.
# Needs root.
set -eu
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root

mmdebstrap --quiet --mode=root --variant=apt --include=mount --dpkgopt=force-unsafe-io "$1" "$root"
cp dist/dcpfs_*"+$1_"*.deb "$root/first.deb"
dpkg-deb --raw-extract "$root/first.deb" "$work/next"
sed -i 's/^Version: .*/&+next/' "$work/next/DEBIAN/control"
dpkg-deb -Znone --build "$work/next" "$root/next.deb" >/dev/null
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
