"""Slips of the hand that a new user makes."""

import signal
import subprocess
import sys
from datetime import date, timedelta

import pytest

from scripts.samples.packages import make_film
from tests.support import as_root, refusal, run, status_of, write

WEEK = f"date,time,film\n{date.today() + timedelta(1)},20:00,Film\n".encode()


@pytest.mark.parametrize("flag", ["--csv", "--html"])
@pytest.mark.parametrize("content", [WEEK, WEEK + b'"broken', b"title,film\nA,B\n"])
def test_a_report_is_not_written_over_a_schedule(tmp_path, dcp, flag, content):
    week = write(tmp_path / "week.csv", content)
    assert "never writes over" in refusal("ready", dcp.folder, flag, week)
    assert week.read_bytes() == content


def test_a_report_is_written_over_an_earlier_one_or_any_other_file(tmp_path, media):
    make_film(media / "film")
    week, report = write(tmp_path / "week.csv", WEEK), write(tmp_path / "out.csv", b"a,b\n")
    for _ in range(2):
        assert run("ready", media, "--schedule", week, "--csv", report).returncode == 0
    assert ",start,screen,film," in report.read_text()


def test_a_schedule_without_its_flag(tmp_path, media):
    make_film(media / "film")
    week = write(tmp_path / "week.csv", WEEK)
    assert "looks like a schedule: put --schedule" in refusal("ready", media, week)
    assert "looks like a schedule" in run("ls", media, week).stderr
    assert run("ready", media, write(tmp_path / "notes.csv", b"a,b\n")).returncode == 0


def test_a_wildcard_of_certificates(tmp_path, dcp, server, other_server, mount):
    pems = [write(tmp_path / f"s/{n}.pem", e.pem) for n, e in enumerate((server, other_server))]
    assert status_of("ls", dcp.folder, "--cert", *pems)["screens"] == ["0", "1"]
    assert mount("--cert", *pems, dcp.folder).status()["screens"] == ["0", "1"]
    assert "--cert or --trust" in refusal("ls", dcp.folder, "--trust", pems[0], "--cert", *pems)


def test_a_makers_root_is_no_server(tmp_path, dcp, root_authority, server):
    root = write(tmp_path / "s/maker.pem", root_authority.pem)
    assert "root or intermediate certificate" in refusal("ready", dcp.folder, "--cert", root)
    write(tmp_path / "s/one.pem", server.pem)
    assert status_of("ls", dcp.folder, "--cert", root.parent, "--trust", root)["screens"] == ["one"]


@pytest.mark.parametrize("trailer", ["Hexed_TLR-2_F_EN-XX", "Hexed"])
@pytest.mark.parametrize("feature", ["Hexed-wshr_FTR_F_EN-XX", "HexedXY_FTR", None])
def test_only_is_never_ready_on_a_trailer(media, signer, trailer, feature):
    make_film(media / "Hexed", trailer, kind="trailer")
    if feature:
        make_film(media / "feature", feature, encrypted=True, signer=signer)
    shown = run("ready", media, "--only", "Hexed")
    assert (shown.returncode, (feature or "only the trailer") in shown.stdout + shown.stderr) == (
        1 if feature else 2,
        True,
    )
    assert run("ready", media, "--only", "Hexed Trailer").returncode == 0


def test_only_names_the_near_titles_and_knows_no_studio(media):
    make_film(media / "film", "TheHarbour_FTR_S_EN-XX_51_2K_UP")
    assert 'near to it is "TheHarbour_FTR' in refusal("ready", media, "--only", "The Harbor")
    assert "Nothing has the title" in refusal("ready", media, "--only", "Up")
    assert run("ready", media, "--only", "The Harbour (12A)").returncode == 0


def test_ctrl_c_while_the_command_is_still_loading():
    program = f"""
import os, sys
from dcpfs.cli import main
def interrupt(event, details):
    if event == "import" and details[0] == "click":
        os.kill(os.getpid(), {signal.SIGINT:d})
sys.addaudithook(interrupt)
main()"""
    result = subprocess.run(
        [sys.executable, "-c", program, "--help"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (result.returncode, result.stderr.count("\n")) == (130, 1)


@as_root
def test_another_users_mount_points_to_allow_other(media, dcp, mount):
    path = mount(media).path
    # Another user, who may still read the program and the folders above the mount.
    stranger = (
        "setpriv",
        "--reuid=65534",
        "--inh-caps=+dac_read_search",
        "--ambient-caps=+dac_read_search",
    )
    for source in (path, path / "packages"):
        assert "--allow-other" in refusal("ls", source, prefix=stranger)
