"""A real vsftpd serves the mount, with the recipe of docs/booth.md."""

import os
import re
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

from dcpfs.limits import MIB
from scripts.samples.packages import flip_bit, make_dcp
from tests.support import LARGE, as_root, needs, run, until, write

pytestmark = [as_root, needs("vsftpd"), needs("curl")]
BOOTH_PAGE = Path(__file__).parents[2] / "docs/booth.md"


def test_a_whole_package_a_resumed_transfer_and_a_damaged_asset(
    tmp_path, media, film, halves, mount, cleanup, server
):
    bad = make_dcp(media / "bad", "Bad", [LARGE])
    flip_bit(bad.tracks[0].path, 5)
    # pytest's folders are closed to other users.
    public = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    public.chmod(0o755)
    screen = write(tmp_path / "screen-1.pem", server.pem)
    mounted = mount(media, *halves, "--allow-other", "--cert", screen, at=public / "mount")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    recipe = re.search(r"^listen=YES\n.*?(?=```)", BOOTH_PAGE.read_text(), re.M | re.S)[0]
    (tmp_path / "empty").mkdir()
    settings = recipe.replace("/mnt/dcp", str(mounted.path)) + (
        f"listen_address=127.0.0.1\nlisten_port={port}\nsecure_chroot_dir={tmp_path}/empty\n"
    )
    daemon = cleanup.enter_context(
        subprocess.Popen(
            ["vsftpd", write(tmp_path / "vsftpd.conf", settings.encode())],
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )
    )
    cleanup.callback(os.killpg, daemon.pid, signal.SIGKILL)

    def curl(path, *flags):
        command = ["curl", "-sS", "--noproxy", "*", *flags, f"ftp://127.0.0.1:{port}/{path}"]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    until(lambda: curl("").returncode == 0, 20)
    folder, fetched = f"screen-1/packages/Feature_{film.id[:8]}", tmp_path / "fetched"
    write(fetched / "picture1.mxf", film.tracks[0].read()[: 5 * MIB + 1])
    for name in curl(f"{folder}/", "--list-only").stdout.split():
        assert curl(f"{folder}/{name}", "--continue-at", "-", "-o", fetched / name).returncode == 0
    assert (fetched / "picture1.mxf").read_bytes() == film.tracks[0].read()
    assert run("verify", fetched).returncode == 0

    for _ in range(2):
        assert (
            curl(
                f"screen-1/packages/Bad_{bad.id[:8]}/picture1.mxf", "-o", tmp_path / "bad.mxf"
            ).returncode
            != 0
        )
    assert curl("new", "--upload-file", film.pkl).returncode != 0
