#!/bin/sh
# Installs what dcpfs needs: system packages, then a .venv with the locked Python packages.
# Arguments name further Debian packages. With everything in place it does nothing.
set -eu
cd "$(dirname "$0")/.."

packages="fuse3 libfuse3-dev pkg-config gcc python3-dev python3-venv $*"

install_system_packages() {
    lacking=""
    for package in $packages; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            lacking="$lacking $package"
    done
    [ -n "$lacking" ] || return 0
    echo "Installing system packages with apt-get:$lacking"
    as_root=""
    [ "$(id -u)" -eq 0 ] || as_root=sudo
    $as_root apt-get update -qq
    # shellcheck disable=SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --no-install-recommends $lacking >/dev/null
}

check_system_packages() {
    command -v cc >/dev/null && command -v fusermount3 >/dev/null &&
        pkg-config --exists fuse3 2>/dev/null && return 0
    cat >&2 <<END
This is not Debian or Ubuntu. Install these packages, then run the command again:
  Debian's names:  $packages
  Fedora, RHEL:    fuse3 fuse3-devel pkgconf gcc python3-devel
  openSUSE:        fuse3 fuse3-devel pkgconf gcc python3-devel
  Arch:            fuse3 pkgconf gcc python
END
    exit 2
}

find_python() {
    for python in python3 python3.13 python3.12 python3.11; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "dcpfs needs Python 3.11 or later: install it with its venv and header packages." >&2
    exit 2
}

if command -v apt-get >/dev/null; then install_system_packages; else check_system_packages; fi

wanted=$({ pwd; cat pyproject.toml scripts/locked-versions.txt; } | cksum)
if [ "$(cat .venv/installed 2>/dev/null)" != "$wanted" ]; then
    python=$(find_python)
    echo "Installing dcpfs and the Python packages of scripts/locked-versions.txt into .venv"
    "$python" -m venv --clear .venv
    .venv/bin/pip install --quiet --disable-pip-version-check \
        --constraint scripts/locked-versions.txt --editable '.[mount,dev]'
    echo "$wanted" >.venv/installed
fi
# As pip does for a wheel. Where Python may not cache bytecode, every start would compile it all.
.venv/bin/python -m compileall -q dcpfs scripts
