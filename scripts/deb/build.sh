#!/bin/sh
# Builds dist/dcpfs_*.deb on Debian 12. Debian's own Python libraries are too old, so the package
# carries the locked ones, compiled, in /usr/lib/dcpfs.
set -eu
cd "$(dirname "$0")/../.."
umask 022
python=/usr/bin/python3
$python -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))' ||
    { echo "The package is for Debian 12, and must be built there." >&2; exit 2; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
lib=$root/usr/lib/dcpfs share=$root/usr/share

cp -r scripts/deb/root "$root"
$python -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --disable-pip-version-check --no-compile \
    --constraint scripts/locked-versions.txt --target "$lib" '.[mount]'
rm -rf "${lib:?}/bin" "$lib"/dcpfs-*.dist-info/direct_url.json
$python -m compileall -q -j 0 --invalidation-mode checked-hash -s "$root" -p / "$lib"

mkdir -p "$root/etc/dcpfs/servers" "$share/man/man1" "$share/doc/dcpfs" dist
ln -s mount.fuse.dcpfs "$root/usr/sbin/mount.dcpfs"
.venv/bin/python -m scripts.deb.manual >"$share/man/man1/dcpfs.1"
gzip -9n "$share/man/man1/dcpfs.1"
cp -r README.md docs "$share/doc/dcpfs"
{
    cat LICENSE
    printf '\nEach library in /usr/lib/dcpfs has its own licence in its .dist-info folder.\n'
} >"$share/doc/dcpfs/copyright"
for place in bash:bash-completion/completions/dcpfs zsh:zsh/vendor-completions/_dcpfs \
    fish:fish/vendor_completions.d/dcpfs.fish; do
    mkdir -p "$(dirname "$share/${place#*:}")"
    _DCPFS_COMPLETE="${place%%:*}_source" .venv/bin/dcpfs >"$share/${place#*:}"
done

version=$(.venv/bin/dcpfs --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)
sed -i "s/@VERSION@/$version/; s/@ARCHITECTURE@/$architecture/" "$root/DEBIAN/control"
sed -i "s/@SIZE@/$(du -sk "$root" | cut -f 1)/" "$root/DEBIAN/control"
chmod -R u+w,go-w,a+rX "$root"
rm -f dist/dcpfs_*.deb
dpkg-deb --root-owner-group -Zxz -z2 --build "$root" "dist/dcpfs_${version}_$architecture.deb"
