from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_film
from scripts.samples.signing import make_identity
from tests.support import write


@pytest.fixture(autouse=True)
def in_utc(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")


@pytest.fixture(scope="session")
def third_server(root_authority):
    return make_identity("SM.screen-3.example.org", root_authority)


@pytest.fixture
def cinema(tmp_path, media, signer, server, other_server, third_server):
    """The Harbour has a KDM for a week on screen 1, for a day on screen 2, and none on screen 3."""
    now, servers = datetime.now(UTC), (server, other_server, third_server)
    for number, each in enumerate(servers, 1):
        write(tmp_path / f"screens/screen-{number}.pem", each.pem)
    harbour = make_film(media / "harbour", "TheHarbour_FTR-1_S_EN", encrypted=True, signer=signer)
    for number, days in enumerate((7, 1), 1):
        window = now - timedelta(1), now + timedelta(days)
        write(
            media / f"{number}.xml", make_kdm(harbour, signer, servers[number - 1], window).content
        )
    make_film(media / "trailer", "TheHarbour_TLR-2_F_EN", kind="trailer")
    lyon = make_film(media / "lyon", "EteALyon_FTR_F_FR")
    for language in ("DE", "EN"):
        make_film(media / language, f"Lantern_FTR_F_{language}")

    def schedule(*shows):
        """Each show is its hours from now, its screen and its film."""
        rows = [f"{now + timedelta(hours=h):%Y-%m-%dT%H:%M:%S},{s},{f}\n" for h, s, f in shows]
        return write(tmp_path / "week.csv", "".join(["Start,Screen,Film\n", *rows]).encode())

    def aliases(*lines):
        return write(tmp_path / "titles.csv", "\n".join(["title,film", *lines, ""]).encode())

    flags = "--cert", tmp_path / "screens"
    return SimpleNamespace(
        harbour=harbour, lyon=lyon, flags=flags, schedule=schedule, aliases=aliases, now=now
    )
