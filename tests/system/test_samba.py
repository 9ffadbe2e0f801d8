"""A real smbd shares the mount, with the recipe of docs/booth.md."""

import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from scripts.samples.keys import make_kdm
from scripts.samples.packages import flip_bit, make_dcp
from tests.support import LARGE, as_root, days, needs, run, until, write

pytestmark = [as_root, needs("smbd"), needs("smbclient")]
BOOTH_PAGE = Path(__file__).parents[2] / "docs/booth.md"
FOLDERS = "private dir", "lock directory", "state directory", "cache directory", "pid directory"


@pytest.fixture
def share(tmp_path, cleanup):
    """Shares a mount on loopback. Returns a function that runs smbclient commands on it."""

    def start(mounted):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        home = tmp_path / "samba"
        home.mkdir()
        recipe = re.search(r"^\[dcp\]\n.*?(?=```)", BOOTH_PAGE.read_text(), re.M | re.S)[0]
        settings = [
            "[global]",
            "interfaces = 127.0.0.1/8",
            "bind interfaces only = yes",
            f"smb ports = {port}",
            "map to guest = Bad User",
            # pytest's folders are closed to other users.
            "guest account = root",
            "load printers = no",
            f"log file = {home}/log",
            f"ncalrpc dir = {home}/rpc",
            *(f"{name} = {home}" for name in FOLDERS),
            recipe.replace("/mnt/dcp", str(mounted.path)),
        ]
        (home / "smb.conf").write_text("\n".join(settings))
        command = ["smbd", "-F", "--no-process-group", "-s", home / "smb.conf"]
        server = cleanup.enter_context(
            subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
        )
        cleanup.callback(os.killpg, server.pid, signal.SIGKILL)

        def client(commands):
            command = ["smbclient", "//127.0.0.1/dcp", "-N", "-p", str(port), "-c", commands]
            return subprocess.run(
                [*command, "-s", home / "smb.conf"], capture_output=True, text=True, timeout=60
            )

        until(lambda: client("ls").returncode == 0, 30)
        return client

    return start


def test_a_split_package_arrives_intact_and_a_damaged_one_fails(
    tmp_path, media, film, halves, mount, share, server, signer
):
    bad = make_dcp(media / "bad", "Bad", [LARGE])
    flip_bit(bad.tracks[0].path, 5)
    kdm = make_kdm(make_dcp(media / "locked", encrypted=True), signer, server, days(-1, 1)).content
    write(media / "kdm.xml", kdm)
    screen = write(tmp_path / "screen-1.pem", server.pem)
    client = share(mount(media, *halves, "--allow-other", "--cert", screen))
    fetched = tmp_path / "fetched"
    fetched.mkdir()

    client(f"lcd {fetched}; get screen-1/kdms/kdm.xml kdm.xml")
    assert (fetched / "kdm.xml").read_bytes() == kdm
    result = client(f"lcd {fetched}; cd screen-1/packages; prompt; recurse; mget Feature_*")
    assert result.returncode == 0, result.stdout
    assert next(fetched.glob("*/picture1.mxf")).read_bytes() == film.tracks[0].read()
    assert run("verify", fetched).returncode == 0

    for _ in range(2):
        result = client(
            f"lcd {fetched}; get screen-1/packages/Bad_{bad.id[:8]}/picture1.mxf bad.mxf"
        )
        assert result.returncode == 1
        assert "NT_STATUS_" in result.stdout + result.stderr
