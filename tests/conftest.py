import gc
import os
import shutil
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support", "tests.survey")

from scripts.mounts import MOUNT, mounted  # noqa: E402
from scripts.samples.keys import make_kdm  # noqa: E402
from scripts.samples.packages import make_dcp, make_film  # noqa: E402
from scripts.samples.signing import make_identity  # noqa: E402
from tests.launcher import launch  # noqa: E402
from tests.support import write  # noqa: E402
from tests.survey import Survey  # noqa: E402

# As in the command. Collecting often would take a twentieth of the tests' time.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks as `slow` each test with a partner program, and the later cases of one that mounts.

    A mount takes a tenth of a second, and `make test` has two minutes on 2 cores.
    """
    seen = set()
    for item in items:
        if "mount" in item.fixturenames and item.function in seen:
            item.add_marker(pytest.mark.slow)
        seen.add(item.function)
        for [program] in (each.args for each in item.iter_markers("partner")):
            item.add_marker(pytest.mark.slow)
            if not shutil.which(program):
                item.add_marker(pytest.mark.skip(reason=f"{program} is not installed"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI every partner is installed, so a skip would hide a test that never ran."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def own_ledger(tmp_path_factory, monkeypatch):
    """No test sees the user's ledger, or another test's. Returns the default ledger's folder."""
    state = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("XDG_STATE_HOME", str(state))
    return state / "dcpfs"


@pytest.fixture
def cleanup(tmp_path):
    """It ends, with its mounts, before the test's folder is deleted."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def mount(tmp_path, cleanup):
    """Runs `dcpfs mount` with these arguments on a new mount point."""
    numbers = count()

    def start(*arguments, at=None, command=MOUNT, caps=(), limits=None):
        forked = {"command": ["mount"], "call": partial(launch, caps=caps, limits=limits)}
        how = forked if command == MOUNT else {"command": command}
        at = at or tmp_path / f"mount{next(numbers)}"
        return cleanup.enter_context(mounted(at, *arguments, seconds=100, **how))

    return start


@pytest.fixture
def survey(mount):
    """Looks at sources through `ls`, `verify` and a mount, and insists that they agree."""
    return lambda *arguments, **how: Survey(mount, arguments, **how)


@pytest.fixture
def media(tmp_path):
    (tmp_path / "media").mkdir()
    return tmp_path / "media"


@pytest.fixture
def dcp(media):
    return make_dcp(media / "film")


@pytest.fixture(scope="session")
def festival(tmp_path_factory):
    """150 intact films, with titles as long as real ones."""
    folder = tmp_path_factory.mktemp("festival")
    for number in range(150):
        title = f"Short{number:03}_SHR-1_F_EN-FR_INT-TD_51_2K_STU_20261221_FAC_SMPTE_OV"
        make_film(folder / str(number), title)
    return folder


@pytest.fixture(scope="session")
def corpus():
    folder = Path(os.environ.get("DCPFS_CORPUS", ""))
    if not (folder / "ASSETS.tsv").exists():
        pytest.skip("DCPFS_CORPUS does not name the folder of real DCPs and KDMs")
    return folder.resolve()


@pytest.fixture(scope="session")
def root_authority():
    return make_identity(".ROOT.example.org")


@pytest.fixture(scope="session")
def signer(root_authority):
    intermediate = make_identity(".INTERMEDIATE.example.org", root_authority, authority=True)
    return make_identity("CS.mastering.example.org", intermediate)


@pytest.fixture(scope="session")
def server(root_authority):
    return make_identity("SM.screen-1.example.org", root_authority)


@pytest.fixture(scope="session")
def other_server(root_authority):
    return make_identity("SM.screen-2.example.org", root_authority)


@pytest.fixture
def in_utc(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")


@pytest.fixture(scope="session")
def third_server(root_authority):
    return make_identity("SM.screen-3.example.org", root_authority)


@pytest.fixture
def cinema(in_utc, tmp_path, media, signer, server, other_server, third_server):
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


@pytest.fixture
def keyed(media, signer):
    """Makes an encrypted film, with a KDM for each server and window that is given."""

    def make(title, *keys):
        film = make_film(media / title, title, encrypted=True, signer=signer)
        for number, (server, window) in enumerate(keys):
            write(media / f"{title}{number}.xml", make_kdm(film, signer, server, window).content)
        return film

    return make
