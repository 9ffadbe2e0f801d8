"""A stranger's title stays text wherever it shows."""

import json
import re

from lxml import etree

from scripts.samples.keys import make_kdm
from scripts.samples.packages import flip_bit, make_dcp
from tests.support import days, edit, read_or_none, run, until, write

ACTIVE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e\u2028]")
TITLE = "Evil\x9b31m\u202e ../[red]<b>&amp;</b>\nforged line\t{{7*7}} %s"


def test_a_title_with_escapes_markup_and_a_newline(tmp_path, media, mount, signer, server):
    dcp = make_dcp(media / "drive\x1b[2J\nname", TITLE, encrypted=True)
    write(media / "kdm.xml", make_kdm(dcp, signer, server, days(-7, -1)).content)
    edit(dcp.cpl.path, "Evil", "Evil\x1b[2J&#27;]0;x&#7;")
    dcp.cpl.measure()
    dcp.write_lists()
    flip_bit(dcp.tracks[0].path, 5)
    log, page = tmp_path / "log", tmp_path / "page.html"
    mounted = mount(media, "--log", log)
    assert read_or_none(next(mounted.path.glob("packages/*/picture1.mxf"))) is None
    until(lambda: "hash-mismatch" in log.read_text())

    for output in (
        run("verify", media, "--html", page).stdout,
        run("ls", media, "--json").stdout,
        run("verify", media, "--only", TITLE + "?").stderr,
        *(path.read_text() for path in (log, page, *mounted.path.glob("[Ss]*.*"))),
    ):
        assert "Evil" in output
        assert not ACTIVE.search(output)
        assert not re.search(r"^forged line", output, re.MULTILINE)
    assert "<b>&" not in page.read_text()
    assert json.loads(run("ls", media, "--json").stdout)["kdms"][0]["title"] == TITLE

    names = [path.name for path in mounted.path.rglob("*")]
    assert sum("Evil" in name for name in names) == 3
    assert not [name for name in names if ACTIVE.search(name) or re.search(r"[<>\n]|\.\.", name)]
    for path in mounted.path.glob("*/*/ASSETMAP.xml"):
        assert "<b>&amp;</b> forged line" in etree.parse(path).findtext("{*}AnnotationText")
