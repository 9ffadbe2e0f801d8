#!/bin/sh
# Runs the core tests, with real mounts, on the newest Python of conda-forge. That build lacks
# several functions of `os`, and its version is the next to reach users. Needs micromamba.
set -eu
cd "$(dirname "$0")/.."
if ! command -v micromamba >/dev/null; then
    echo "This check needs micromamba: see https://mamba.readthedocs.io" >&2
    exit 2
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

micromamba create --yes --quiet --prefix "$work/python" --override-channels --channel conda-forge \
    python pip
python=$work/python/bin/python
"$python" --version
"$python" -m pip install --quiet --disable-pip-version-check --root-user-action ignore \
    --constraint scripts/locked-versions.txt '.[mount]' \
    hypothesis pytest pytest-timeout pytest-xdist tzdata
"$python" -m pytest --numprocesses "${JOBS:-4}" -p no:cacheprovider \
    -m 'not slow' tests/api tests/drives tests/integrity tests/ledger tests/library tests/mount \
    tests/programme tests/readiness tests/reading tests/standards tests/views
