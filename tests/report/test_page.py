"""The status page, in a real browser."""

import base64
import itertools
import json
import os
import re
import signal
import subprocess
import urllib.request

import pytest
import websocket

from dcpfs.limits import MIB
from scripts.demo import build_sample
from scripts.samples.keys import make_kdm
from scripts.samples.packages import flip_bit, make_dcp, make_film
from tests.support import days, needs, read_or_none, run, until, write

pytestmark = needs("chromium")
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--remote-debugging-port=0",
]
MARKUP = '<img src="http://127.0.0.1:9/x" onerror="document.title=1"></style><script>x()</script>'


class Tab:
    def __init__(self, connection):
        self.requests = []
        self._connection, self._numbers = connection, itertools.count(1)
        self.call("Network.enable")

    def call(self, method, **parameters):
        number = next(self._numbers)
        self._connection.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (answer := json.loads(self._connection.recv())).get("id") != number:
            if answer.get("method") == "Network.requestWillBeSent":
                self.requests.append(answer["params"]["request"]["url"])
        return answer.get("result", {})

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer.get("result", {}).get("value")

    def open(self, path):
        self.call("Page.navigate", url=path.as_uri())
        until(lambda: self.value("location.protocol + document.readyState") == "file:complete", 30)

    @property
    def text(self):
        return self.value("document.body.innerText") or ""


@pytest.fixture
def tab(tmp_path, cleanup):
    profile = tmp_path / "profile"
    command = ["chromium", *FLAGS, f"--user-data-dir={profile}", "about:blank"]
    command += ["--no-sandbox"] if os.geteuid() == 0 else []
    browser = cleanup.enter_context(
        subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
    )
    cleanup.callback(os.killpg, browser.pid, signal.SIGKILL)
    announced = profile / "DevToolsActivePort"
    port = until(lambda: announced.exists() and announced.read_text().split(), 60)[0]

    def pages():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}/json") as answer:
            return [target for target in json.load(answer) if target["type"] == "page"]

    address = until(pages, 30)[0]["webSocketDebuggerUrl"]
    connection = websocket.create_connection(
        address, timeout=30, suppress_origin=True, http_no_proxy=["127.0.0.1"]
    )
    cleanup.callback(connection.close)
    return Tab(connection)


def test_markup_stays_text_and_the_page_makes_no_request(tmp_path, media, tab, signer, server):
    dcp = make_dcp(media / "film", MARKUP, encrypted=True, kind="&lt;img src=x&gt;")
    write(media / "kdm.xml", make_kdm(dcp, signer, server, days(-7, -1)).content)
    page = tmp_path / "page.html"
    assert run("verify", media, "--html", page).returncode == 0
    tab.open(page)
    tab.value("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert tab.text.count(MARKUP) >= 4
    assert tab.value("document.querySelectorAll('img, script, [http-equiv=refresh]').length") == 1
    assert tab.requests == [page.as_uri()]


def test_the_page_in_a_mount_follows_the_state(media, mount, tab):
    mounted = mount(media, "--cert", build_sample(media))
    tab.open(mounted.path / "STATUS.html")
    assert tab.text.index("What needs doing") < tab.text.index("Harbour")
    assert "is damaged" not in tab.text
    assert read_or_none(next(mounted.path.glob("packages/Comet*/picture1.mxf"))) is None
    until(lambda: "is damaged" in tab.text, 20)


@pytest.mark.parametrize("width", [380, 1280])
def test_nothing_runs_off_the_side(tmp_path, corpus, tab, width):
    run("ls", corpus, "--html", tmp_path / "page.html")
    size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    tab.call("Emulation.setDeviceMetricsOverride", **size)
    tab.open(tmp_path / "page.html")
    assert tab.value("document.documentElement.scrollWidth") <= width


def test_the_programme_and_the_keys_on_a_phone(tmp_path, media, tab):
    week = write(tmp_path / "week.csv", f"start,film\n2999-01-01 8pm,{MARKUP}\n".encode())
    flags = "--cert", build_sample(media), "--schedule", week
    run("ls", media, *flags, "--html", tmp_path / "page.html")
    size = {"width": 380, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    tab.call("Emulation.setDeviceMetricsOverride", **size)
    tab.open(tmp_path / "page.html")
    places = [tab.text.index(each) for each in (MARKUP, "1 January 2999", "Keys by", "\nFilms")]
    assert (places, tab.value("document.querySelectorAll('img').length")) == (sorted(places), 0)
    assert tab.value("document.querySelectorAll('#keys .window').length") == 3
    assert tab.value("document.documentElement.scrollWidth") <= 380


def shown_films(tab):
    return tab.value("[...document.querySelectorAll('.film')].filter(f => f.offsetHeight).length")


def test_the_filter_and_the_switch_outlast_a_reload(media, mount, tab):
    for title in ("Amélie", "Amadeus", "Brazil"):
        make_film(media / title, title)
    (media / "Brazil/sound.mxf").unlink()
    mounted = mount(media)
    run("ready", mounted.path)
    tab.open(mounted.path / "STATUS.html")
    assert (shown_films(tab), "picture, reel 1" in tab.text) == (3, False)
    tab.value("document.getElementById('not-ready').click()")
    assert shown_films(tab) == 1
    tab.value(
        "document.getElementById('not-ready').click(); document.getElementById('filter').focus()"
    )
    tab.call("Input.insertText", text="AMEL")
    tab.value("document.querySelector('.film:not([hidden]) summary').click(); window.old = true")
    until(lambda: tab.value("!window.old && document.readyState == 'complete'"), 20)
    assert (shown_films(tab), "picture, reel 1" in tab.text) == (1, True)


def test_it_reads_without_scripts_and_shows_where_the_damage_lies(tmp_path, media, tab):
    film = make_film(media / "film", size=4 * MIB + 20_000)
    run("verify", media)
    flip_bit(film.tracks[0].path, 3 * MIB)
    run("verify", media, "--html", tmp_path / "page.html")
    tab.call("Emulation.setScriptExecutionDisabled", value=True)
    tab.open(tmp_path / "page.html")
    assert tab.text.startswith("0 of 1 ready, 1 not ready")
    assert tab.value("document.getElementById('filter').offsetHeight") == 0
    assert 70 < float(tab.value("document.querySelector('.damage').style.left")[:-1]) < 75


def test_it_prints_about_40_films_a_sheet(tmp_path, festival, tab):
    run("ls", festival, "--html", tmp_path / "page.html")
    tab.open(tmp_path / "page.html")
    printed = base64.b64decode(tab.call("Page.printToPDF")["data"])
    assert 3 <= len(re.findall(rb"/Type /Page\b", printed)) <= 4
