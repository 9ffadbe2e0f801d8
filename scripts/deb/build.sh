#!/bin/sh
# Builds dist/dcpfs_VERSION+TIME+RELEASE_*.deb in a clean root of that Debian release, and runs
# lintian on it.
set -eu
cd "$(dirname "$0")/../.."
release=$1
umask 022
work=$(mktemp -d -p /var/tmp)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
source=$work/dcpfs

mkdir "$source"
tar -c --exclude __pycache__ LICENSE README.md pyproject.toml dcpfs docs scripts | tar -x -C "$source"
cp -r scripts/deb/debian "$source"
{
    cat LICENSE
    printf '\nEach library in /usr/lib/dcpfs has its own licence in its .dist-info folder.\n'
} >"$source/debian/copyright"
# With the time in its version, apt takes each build for newer than the one before.
version=$(.venv/bin/python -c 'import dcpfs; print(dcpfs.__version__)')+$(date -u +%Y%m%d%H%M%S)
cat >"$source/debian/changelog" <<END
dcpfs ($version+$release) $release; urgency=medium

  * Build version $version.

 -- $(sed -n 's/^Maintainer: //p' scripts/deb/debian/control)  $(date -R)
END
# pip reaches its index as it does on this host.
cp /etc/ssl/certs/ca-certificates.crt "$source/host.crt"
.venv/bin/pip config get global.index-url >"$source/index" 2>/dev/null || true
cat >"$source/inside.sh" <<'END'
set -eu
cd /dcpfs
index=$(cat index)
python3 -m venv /venv
cp host.crt /etc/ssl/certs/ca-certificates.crt
env -u PIP_FIND_LINKS ${index:+PIP_INDEX_URL="$index"} /venv/bin/pip wheel --quiet \
    --disable-pip-version-check --constraint scripts/locked-versions.txt --wheel-dir wheels '.[mount]'
dpkg-buildpackage --build=binary --no-sign >/build.log 2>&1 || { tail -40 /build.log; exit 1; }
mkdir /out
mv /dcpfs_*.deb /out
lintian --allow-root --fail-on error --display-level '>=error' /out/*.deb
END

mkdir "$work/out"
chmod 777 "$work/out"
TMPDIR=/var/tmp mmdebstrap --quiet --variant=buildd --format=null --skip=cleanup \
    --include=debhelper,lintian,libfuse3-dev,pkgconf,python3-dev,python3-venv \
    --dpkgopt=force-unsafe-io --customize-hook="copy-in $source /" \
    --customize-hook='PATH=/usr/sbin:/usr/bin:/sbin:/bin chroot "$1" sh /dcpfs/inside.sh' \
    --customize-hook="sync-out /out $work/out" "$release" /dev/null
rm -f "dist/dcpfs_"*"+${release}_"*.deb
mkdir -p dist
cp "$work"/out/*.deb dist
ls dist/dcpfs_*"+${release}_"*.deb
