"""What a person sees in the terminal."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

from dcpfs.limits import GIB
from dcpfs.report.wrapping import columns
from scripts.demo import build_sample
from scripts.mounts import DCPFS
from scripts.samples.packages import flip_bit, make_dcp
from tests.support import refusal, run, status_of

TERMINAL = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"}


def in_terminal(*arguments, interrupt_at=None, **variables):
    """The exit code and all that was shown."""
    ours, theirs = pty.openpty()
    streams = {"stdout": theirs, "stderr": theirs}
    # A background job inherits a SIGINT that is ignored.
    command = ["env", "--default-signal=INT", DCPFS, *arguments]
    with subprocess.Popen(command, env=TERMINAL | variables, **streams) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as screen, contextlib.suppress(OSError):
            while more := screen.read(4096):
                shown += more
                if interrupt_at and re.search(interrupt_at, shown):
                    process.send_signal(signal.SIGINT)
                    interrupt_at = None
    return process.returncode, shown.decode()


def test_ls_and_status_txt_lead_with_what_needs_doing(media, mount):
    build_sample(media)
    (media / "B").rename(media.with_name("B"))
    listed = run("ls", media).stdout.splitlines()
    assert listed[:3] == ["0 of 3 ready, 1 not ready, 2 not checked yet.", "", "WHAT NEEDS DOING"]
    assert listed[3].startswith("  ! Connect volume 2 of 2 of")
    assert (mount(media).path / "STATUS.txt").read_text().splitlines()[:-1] == listed[:-1]


@pytest.mark.parametrize("start", ["AVeryLongFilmTitle" * 3, "千と千尋の神隠し" * 6])
def test_long_titles_fit_80_columns_and_stay_apart(media, start):
    titles = [f"{start}_FTR-1_S_{each}-XX_51_4K_STU_20261221_FAC_SMPTE_VF" for each in ("EN", "FR")]
    for number, title in enumerate(titles):
        make_dcp(media / str(number), title, encrypted=True)
    shown = run("ls", "--long", media).stdout
    assert max(map(columns, (shown + run("ls", media).stdout).splitlines())) <= 80
    table = "".join(shown.partition("COMPOSITIONS")[2].split())
    assert [table.count(title) for title in titles] == [2, 2]


def test_many_problems_of_a_kind_fold_into_one_line(media):
    for track in make_dcp(media / "film", sizes=range(10, 30)).tracks:
        track.path.unlink()
    shown = " ".join(run("ls", media).stdout.split())
    assert (shown.count("is missing"), "And 19 more like this" in shown) == (1, True)
    assert len(status_of("ls", media)["problems"]) == 20


def test_colour_only_on_a_terminal_without_no_color(dcp):
    assert "\x1b[32m" in in_terminal("verify", dcp.folder)[1]
    assert "\x1b" not in in_terminal("ls", dcp.folder, NO_COLOR="1")[1]
    piped = run("verify", dcp.folder, env=TERMINAL | {"FORCE_COLOR": "1"})
    assert ("\x1b" in piped.stdout, piped.stderr) == (False, "")


def test_verify_shows_progress_and_stops_cleanly_on_ctrl_c(dcp):
    dcp.tracks[0].size = 500 * GIB
    os.truncate(dcp.tracks[0].path, dcp.tracks[0].size)
    dcp.write_lists()
    code, shown = in_terminal("verify", dcp.folder, interrupt_at=rb"B/s.*\d:\d\d:\d\d.* left")
    assert code == 130
    assert shown.endswith("dcpfs: Stopped before the end, so there is no verdict.\r\n")
    assert "Traceback" not in shown
    assert shown.count("\x1b[?25l") == shown.count("\x1b[?25h")


def test_verify_only_one_title_or_id(media):
    good, bad = make_dcp(media / "good", "Film_EN"), make_dcp(media / "bad", "Film_FR")
    flip_bit(bad.tracks[0].path, 5)
    for wanted in ("Film_EN", "m_en", good.id, f"urn:uuid:{good.cpl.id.upper()}", good.id[:8]):
        assert run("verify", media, "--only", wanted).returncode == 0, wanted
    assert run("verify", media, "--only", "Film_FR").returncode == 1
    assert [p["id"] for p in status_of("verify", media, "--only", "EN")["packages"]] == [good.id]
    assert "give more of the title" in refusal("verify", media, "--only", "Film")


@pytest.mark.parametrize("arguments", [["ls", "."], ["verify", "--json", "."], ["--help"]])
def test_a_closed_pipe_ends_it_in_silence(dcp, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        command = [DCPFS, *arguments]
        result = subprocess.run(command, cwd=dcp.folder, stdout=pipe, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (-signal.SIGPIPE, b"")


def test_the_version():
    assert run("--version").stdout == f"dcpfs {version('dcpfs')}\n"


@pytest.mark.parametrize("command", ["mount", "unmount", "rescan", "ls", "verify", "ready", "copy"])
def test_help_has_examples(command):
    assert f"Examples:\n    dcpfs {command} " in run(command, "--help").stdout


def test_completion_in_bash():
    script = """
        eval "$(_DCPFS_COMPLETE=bash_source "$0")"
        COMP_WORDS=(dcpfs verify --on) COMP_CWORD=2
        _dcpfs_completion "$0"
        echo "${COMPREPLY[@]}"
    """
    assert subprocess.check_output(["bash", "-c", script, DCPFS], text=True) == "--only\n"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"lxml", "trio", "rich"}),
        (["ls", "."], {"trio", "pyfuse3", "xmlsec", "cryptography", "jinja2", "rich"}),
    ],
)
def test_a_command_imports_only_what_it_needs(dcp, arguments, unwanted):
    result = run(*arguments, cwd=dcp.folder, prefix=[sys.executable, "-X", "importtime"])
    imported = {line.split()[-1].partition(".")[0] for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & unwanted
