"""The checks of an encrypted film's KDM and signer, on each screen."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

import dcpfs
from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_film
from scripts.samples.signing import make_identity
from tests.readiness.films import found, judged, messages
from tests.support import days, refusal, run, write

REFUSED = [["key-refused"], []]


@pytest.fixture
def locked(media, signer):
    return make_film(media / "film", encrypted=True, signer=signer)


def test_a_kdm_that_a_server_refuses(media, locked, signer, server, root_authority):
    brief = make_identity("CS.brief.example.org", root_authority, years=range(2020, 2031))
    window = datetime(2030, 6, 1, tzinfo=UTC), datetime(2031, 6, 1, tzinfo=UTC)
    at = window[0] + timedelta(days=1)
    for kdm in (
        make_kdm(locked, brief, server, window),
        make_kdm(locked, signer, server, window, authenticator=brief),
        make_kdm(locked, replace(signer, chain=signer.chain[:2]), server, window),
        make_kdm(locked, replace(signer, chain=signer.chain[::2]), server, window),
        make_kdm(locked, signer, server, window, edit=lambda x: x.replace("MDIK", "MDAK")),
        make_kdm(locked, signer, server, window, edit=lambda x: x.replace("MDAK", "MDSK")),
    ):
        write(media / "kdm.xml", kdm.content)
        film = judged(media, at=at)
        assert (film["keys"], found(film)) == ("refused", REFUSED)
    intact = make_kdm(locked, signer, server, window, authenticator=signer)
    write(media / "intact.xml", intact.content)
    assert (judged(media, at=at)["ready"], found(judged(media, at=at))) == ("yes", [[], []])


@pytest.mark.parametrize(
    ("roles", "expected"),
    [("SMS", REFUSED), ("LD", REFUSED), ("LE SM MD", [[], []]), ("CS", [[], []])],
)
def test_a_kdm_must_be_for_the_media_block(media, locked, signer, root_authority, roles, expected):
    device = make_identity(f"{roles}.screen.example.org", root_authority)
    write(media / "kdm.xml", make_kdm(locked, signer, device, days(-1, 7)).content)
    film = judged(media)
    assert found(film) == expected
    assert all("the certificate with SM" in each for each in messages(film))


def test_a_kdm_without_a_device_list(media, locked, signer, server):
    def without(document):
        return re.sub("<AuthorizedDeviceInfo>.*</AuthorizedDeviceInfo>", "", document)

    write(media / "kdm.xml", make_kdm(locked, signer, server, days(-1, 7), edit=without).content)
    assert found(judged(media)) == [[], ["key-names-no-device"]]
    write(media / "other.xml", make_kdm(locked, signer, server, days(-1, 2)).content)
    assert found(judged(media)) == [[], []]


@pytest.mark.parametrize(
    ("name", "years", "links", "code"),
    [
        ("SM.studio", range(2020, 2046), 2, "signer-role-wrong"),
        ("CS.studio", range(2020, 2046), 1, "signer-chain-broken"),
        ("CS.studio", range(2020, 2030), 2, "signer-certificate-ended"),
        ("CS.studio", range(2031, 2046), 2, "signer-certificate-ended"),
    ],
)
def test_the_signer_of_a_film(media, signer, server, root_authority, name, years, links, code):
    studio = make_identity(name, root_authority, years=years)
    studio = replace(studio, chain=studio.chain[:links])
    make_film(media / "open", "Open", signer=studio)
    locked = make_film(media / "film", encrypted=True, signer=studio)
    at = datetime(2032, 1, 1, tzinfo=UTC)
    window = at, at + timedelta(days=7)
    write(media / "kdm.xml", make_kdm(locked, signer, server, window, authenticator=studio).content)
    assert found(judged(media, at=at)) == [[], [code]]
    assert found(judged(media, at=at, title="Open")) == [[], []]


def test_each_screen_has_its_own_answer(tmp_path, media, locked, signer, server, root_authority):
    ended = make_identity("SM.old.example.org", root_authority, years=range(2001, 2003))
    at = datetime.now(UTC).replace(microsecond=0)
    screens = {
        "one": (server, days(-1, 7)),
        "two": (make_identity("SM.two.example.org", root_authority), days(-7, -1)),
        "three": (make_identity("SM.three.example.org", root_authority), (days(-1, 0)[0], at)),
        "old": (ended, days(-1, 7)),
    }
    for label, (identity, window) in screens.items():
        write(tmp_path / f"screens/{label}.pem", identity.pem)
        write(media / f"{label}.xml", make_kdm(locked, signer, identity, window).content)
    film = judged(media, cert=[tmp_path / "screens"], at=at)
    assert {s["label"]: (s["ready"], found(s)) for s in film["servers"]} == {
        "one": ("yes", [[], []]),
        "two": ("no", [["key-expired"], []]),
        "three": ("yes", [[], ["key-ends-in-show"]]),
        "old": ("yes", [[], ["server-certificate-ended"]]),
    }
    write(tmp_path / "screens/broken.pem", b"junk")
    shown = run("ready", media, "--cert", tmp_path / "screens", "--at", at.isoformat())
    assert "broken.pem is not a certificate" in shown.stderr
    line = " ".join(shown.stdout.split())
    assert " on 3 of 4 " in line
    assert (shown.returncode, "two: expired" in line, "three: ends mid-film" in line) == (
        0,
        True,
        True,
    )
    assert run("ready", media, "--cert", tmp_path / "screens/two.pem").returncode == 1


@pytest.mark.parametrize("cut", [False, True])
def test_a_folder_without_a_certificate(tmp_path, media, locked, signer, server, mount, cut):
    write(media / "kdm.xml", make_kdm(locked, signer, server, days(-1, 7)).content)
    screens = write(tmp_path / f"screens/one.{'pem' if cut else 'txt'}", server.pem[:500]).parent
    for flag in ("--cert", "--trust"):
        assert "no usable certificate" in refusal("ready", media, flag, screens)
    with pytest.raises(dcpfs.DcpfsError):
        dcpfs.open_sources(media, cert=[screens])

    mounted, notice = mount(media, "--cert", screens), "No KDM is matched to a screen"
    assert (mounted.path / "STATUS.txt").read_text().count(notice) == 1
    assert [run(each, media).stdout.count(notice) for each in ("ready", "ls")] == [1, 1]
    ours = write(tmp_path / "one.pem", server.pem)
    assert notice not in run("ready", media, "--cert", ours).stdout
