"""The docs say what the product does."""

import re
import shutil
import subprocess
import sys
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import pytest

import dcpfs
from dcpfs.cli.commands import dcpfs as commands
from dcpfs.codes import CODES
from dcpfs.readiness import checks
from dcpfs.readiness.doubts import SHOW_CODES
from scripts.api_programs import run_programs
from scripts.demo import build_sample
from scripts.mounts import DCPFS, force_unmount
from tests.support import status_of, write

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text()


def examples(name, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL))


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_every_problem_code_is_listed_with_its_advice():
    """Advice that several codes share stands once, above their list."""
    rows = {}
    for shared, items in re.findall(r"(For these, .*)?\n\n((?:- .*\n)+)", page("problems.md")):
        for name, text in re.findall(r"^- `([a-z-]+)`: (.+)$", items, re.MULTILINE):
            rows[name] = f"{text} {shared}".lower()
    assert sorted(rows) == sorted(CODES)
    assert [n for n, code in CODES.items() if code.advice.lower()[:-1] not in rows[n]] == []


def test_every_flag_and_status_key_is_in_the_reference(media):
    certificate = build_sample(media)
    week = write(media / "week.csv", b"start,film\n2999-01-01 20:00,Lantern\n")
    flags = {
        flag
        for command in commands.commands.values()
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("-")
    }
    names = flags | keys_in(status_of("ls", media, "--cert", certificate, "--schedule", week))
    assert [name for name in names if not re.search(f"`{name}[` ]", page("reference.md"))] == []


@pytest.mark.slow
def test_the_guide_works_word_for_word(tmp_path, media, cleanup):
    write(tmp_path / "screens/screen-1.pem", build_sample(media).read_bytes())
    film = "Kids Club: The Little Lantern"
    week = f"Show Date;Start;Screen;Title\n{date.today() + timedelta(1)};20:00;Screen 1;{film}\n"
    write(tmp_path / "week.csv", week.encode())
    (media / "keys.tar").rename(tmp_path / "keys.tar")
    shutil.rmtree(media / "C/trailer")
    for name in ("library", "mount"):
        (tmp_path / name).mkdir()
    cleanup.callback(force_unmount, tmp_path / "mount")
    script = re.sub("/media(/usb)?", "media", examples("guide.md", "sh"))
    script = script.replace("/mnt/dcp", "mount").replace("dcpfs ", f"{DCPFS} ")
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, timeout=100)
    assert status_of("verify", tmp_path / "library")["packages"][0]["state"] == "verified"
    assert list(tmp_path.glob("library/Harbour_FTR_S_FR*_KDMs/*.xml"))
    assert "Harbour" in (tmp_path / "report.html").read_text()


def test_the_programs_of_the_api_run(tmp_path):
    keys, films, reading = run_programs(sys.executable, tmp_path)
    assert "on screen-1 ends" in keys
    assert re.search(r"^Lantern\S+ yes$", films, re.M)
    assert reading == "picture1.mxf verified\n"


def test_every_public_name_is_described(media):
    found = dcpfs.open_sources(media.parent, cert=build_sample(media))
    film, public = found.compositions[0], set(dcpfs.__all__)
    for each in (found, film, film.reels[0], film.packages[0].assets[0], found.kdms[0], dcpfs.Show):
        public |= {name for name in dir(each) if not name.startswith("_")}
    assert [name for name in public if not re.search(f"`{name}[`(]", page("api.md"))] == []


def test_every_code_of_a_show_is_listed():
    text = page("programme.md") + page("readiness.md")
    assert [code for code in SHOW_CODES if f"`{code}`" not in text] == []


def test_the_manual_is_short():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    assert sum(len(each.read_text().split()) for each in pages) < 14_000


def test_no_two_modules_share_a_name():
    names = Counter(each.name for each in ROOT.glob("dcpfs/**/*.py"))
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target
        assert linked.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower()


def test_every_check_is_listed_with_its_reason():
    text = page("readiness.md")
    for kind in (checks.blocker, checks.key_blocker, checks.caution, checks.key_caution):
        for code, check in kind.all.items():
            name = "key-…" if kind is checks.key_blocker else code
            assert re.search(rf"^- `{name}`.*: {re.escape(check.find.__doc__)}$", text, re.M)


def test_the_fstab_line_waits_for_each_of_its_sources():
    sources, _, _, options, *_ = re.search(r"^/.* fuse.dcpfs .*", page("booth.md"), re.M)[0].split()
    assert re.findall("requires-mounts-for=([^,]*)", options) == sources.split(":")
