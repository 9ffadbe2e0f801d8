"""A fault of dcpfs is never told as a fault of a drive, or of the ledger's file."""

import errno
import os
import sqlite3

import pytest

import dcpfs
from dcpfs.reading.hashing.hash_pass import HashPass
from dcpfs.storage.opened import OpenFile
from tests.support import codes, message


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("owner", "name", "error", "code"),
    [
        (OpenFile, "read", AttributeError(), "own-fault"),
        (HashPass, "_hash_next", TypeError(), "own-fault"),
        (os, "pread", OSError(errno.ENOMEM, "No memory"), "own-fault"),
        (os, "pread", OSError(errno.EIO, "I/O error"), "read-error"),
    ],
)
def test_a_read_that_fails(dcp, monkeypatch, owner, name, error, code):
    collection = dcpfs.open_sources(dcp.folder)
    monkeypatch.setattr(owner, name, raising(error))
    assert collection.packages[0].verify() == "incomplete"
    status = collection.status()
    assert (codes(status), "cable" in str(status)) == ({code}, code == "read-error")


def test_a_ledger_that_dcpfs_calls_wrongly(dcp, own_ledger, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", raising(TypeError("takes 1 argument")))
    told = message(dcpfs.open_sources(dcp.folder, ledger=own_ledger).status(), "ledger-unusable")
    assert ("a fault in dcpfs" in told, "damaged" in told) == (True, False)
