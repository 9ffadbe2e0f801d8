"""No user, delivery or build of Python takes a mount past its limits."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import zipfile

import inflate64
import pyfuse3
import pytest
import trio

from dcpfs.limits import MIB
from dcpfs.mount import query_client, query_server
from dcpfs.mount.fuse.workarounds import lean_loop
from dcpfs.queries import Query
from scripts.samples.keys import make_kdm
from scripts.samples.packages import Dcp, make_film, zip_folder
from tests.support import days, opened, path_of, status_of, write

MOST_KIB = 350 * 1024
PLAIN_PYTHON = (
    *(sys.executable, "-c"),
    "import os; [vars(os).pop(name, 0) for name in ('memfd_create', 'pidfd_open', 'RWF_NOWAIT')]; "
    "from dcpfs.cli import main; main()",
)


@pytest.mark.slow
def test_unfinished_queries_share_one_allowance(dcp, mount, cleanup):
    mounted = mount(dcp.folder)
    name, password = os.getxattr(mounted.path, "user.dcpfs.desk").split()
    for _ in range(24):
        channel = cleanup.enter_context(socket.socket(socket.AF_UNIX))
        channel.settimeout(1)
        with contextlib.suppress(OSError):
            channel.connect(b"\0" + name)
            channel.sendall(password + b"\n" + b" " * (31 * MIB))
    assert mounted.counter("status", "VmHWM") < MOST_KIB
    assert status_of("verify", mounted.path)["packages"][0]["state"] == "verified"


class Deflater64:
    """Packs runs of zeros far more tightly than 7-Zip does, as Windows may."""

    def __init__(self, *_):
        state = inflate64.Deflater()
        self.compress, self.flush = state.deflate, state.flush


@pytest.mark.slow
def test_a_look_into_many_tracks_of_zeros_in_a_deflate64_zip(
    tmp_path, media, mount, cleanup, monkeypatch
):
    dcp = Dcp(tmp_path / "film", "Zeros")
    for number in range(12):
        dcp.add(f"{number}.mxf", bytes(40 * MIB + number))
    dcp.write_lists()
    monkeypatch.setattr(zipfile, "_check_compression", lambda _: None)
    monkeypatch.setattr(zipfile, "_get_compressor", Deflater64)
    zip_folder(dcp.folder, media / "film.zip", 9)
    mounted = mount(media)
    for item in dcp.items:
        assert os.pread(opened(cleanup, path_of(mounted, item)), 10, 0) == bytes(10)
    assert mounted.counter("status", "VmHWM") < MOST_KIB


@pytest.mark.parametrize("are_mounted", [True, False])
@pytest.mark.slow
def test_26_mib_of_kdms(tmp_path, media, mount, signer, server, are_mounted):
    film = make_film(media / "film", encrypted=True, signer=signer)
    keys = (media if are_mounted else tmp_path) / "keys"
    for number in range(52):
        kdm = make_kdm(film, signer, server, days(-1, 7 + number)).content
        write(keys / f"{number}.xml", kdm + b"<!--%s-->" % os.urandom(MIB // 4).hex().encode())
    status = status_of("ready", mount(media).path, keys, allow=0)
    assert len({each["id"] for each in status["kdms"]}) == 52


def test_a_query_that_is_slow_to_encode_is_answered(dcp, mount, monkeypatch):
    """As with many KDMs on a busy machine."""
    lines = query_client._lines

    def slowly(*arguments):
        time.sleep(query_server._PASSWORD_SECONDS + 0.5)
        yield from lines(*arguments)

    monkeypatch.setattr(query_client, "_lines", slowly)
    status = query_client.ask_mount(str(mount(dcp.folder).path), Query("ls"), lambda *_: None)
    assert len(status["packages"]) == 1


def test_a_python_as_conda_forge_builds_it(dcp, mount):
    mounted = mount(dcp.folder, command=(*PLAIN_PYTHON, "mount"))
    assert path_of(mounted, dcp.tracks[0]).read_bytes() == dcp.tracks[0].read()
    subprocess.run([*PLAIN_PYTHON, "unmount", mounted.path], check=True, timeout=60)
    assert not os.path.ismount(mounted.path)


@pytest.mark.parametrize(("release", "is_left_alone"), [("3.5.0", False), ("3.6.0", True)])
def test_only_a_known_pyfuse3_has_its_loop_replaced(monkeypatch, release, is_left_alone):
    monkeypatch.setattr(pyfuse3, "__version__", release)
    monkeypatch.setattr(pyfuse3, "trio", trio)
    lean_loop.install()
    assert (pyfuse3.trio is trio) == is_left_alone
