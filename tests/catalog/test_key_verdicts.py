"""The `keys` verdict: the right KDM, for this server, at this moment."""

from datetime import UTC, datetime, timedelta

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat, pkcs12

from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_dcp
from tests.support import codes, days, edit, message, refusal, run, status_of, until, write


@pytest.fixture
def locked(media):
    return make_dcp(media / "film", "Film_FTR_OV", encrypted=True)


@pytest.fixture
def deliver(media, locked, signer, server):
    def put(window, to=server, dcp=locked, **how):
        kdm = make_kdm(dcp, signer, to, window, **how)
        return write(media / f"{kdm.id}.xml", kdm.content)

    return put


@pytest.fixture
def ours(tmp_path, server):
    return "--cert", write(tmp_path / "server.pem", server.pem)


def verdict(*arguments, **how):
    status = status_of("ls", *arguments, **how)
    return status["compositions"][0]["keys"], codes(status)


@pytest.mark.parametrize(
    ("window", "keys", "problems"),
    [
        ((-1, 7), "ok", set()),
        ((-1, 0.2), "ok", {"key-ends-soon"}),
        ((1, 7), "not-yet-valid", {"key-not-yet-valid"}),
        ((-7, -1), "expired", {"key-expired"}),
    ],
)
def test_the_window(media, deliver, ours, window, keys, problems):
    deliver(days(*window))
    assert verdict(media, *ours) == (keys, problems)
    assert run("verify", media, *ours).returncode == 0


def test_a_kdm_for_another_server(media, deliver, ours, other_server):
    deliver(days(-1, 7), other_server)
    assert verdict(media) == ("ok", set())
    status = status_of("ls", media, *ours)
    assert status["compositions"][0]["keys"] == "wrong-recipient"
    assert status["kdms"][0]["for_us"] is False
    assert "screen-2.example.org" in message(status, "key-wrong-recipient")


def test_a_kdm_that_lacks_a_key(media, locked, deliver):
    deliver(days(-1, 7), key_ids=[locked.tracks[0].key_id])
    assert verdict(media) == ("missing-keys", {"key-incomplete"})


def test_an_edited_kdm(media, deliver):
    edit(deliver(days(-7, -1)), "After>20", "After>21")
    assert verdict(media) == ("bad-signature", {"signature-invalid", "key-bad-signature"})


def test_a_kdm_for_another_version_is_named(tmp_path, media, deliver):
    deliver(days(-1, 7), dcp=make_dcp(tmp_path / "vf", "Film_FTR_VF", encrypted=True))
    assert verdict(media)[0] == "no-kdm"
    assert "Film_FTR_VF" in message(status_of("ls", media), "key-other-version")


def test_the_best_of_several_kdms_decides(media, deliver, ours, other_server):
    deliver(days(-1, 7), other_server)
    deliver(days(-7, -1))
    assert verdict(media, *ours)[0] == "expired"
    deliver(days(0.1, 7))
    assert verdict(media, *ours)[0] == "not-yet-valid"
    deliver(days(-1, 0.2))
    assert verdict(media, *ours) == ("ok", set())


def test_each_server_has_its_own_answer(tmp_path, media, deliver, ours, server, other_server):
    deliver(days(-1, 7))
    second = write(tmp_path / "second.pem", other_server.pem)
    both = write(tmp_path / "both.pem", server.pem + other_server.pem)
    for flags in ([*ours, "--cert", second], ["--cert", both]):
        [composition] = status_of("ls", media, *flags)["compositions"]
        assert composition["keys"] == "ok"
        assert [each["keys"] for each in composition["servers"]] == ["ok", "wrong-recipient"]


@pytest.mark.parametrize(
    "spell",
    [
        lambda chain: chain[0].public_bytes(Encoding.DER),
        lambda chain: chain[0].public_bytes(Encoding.PEM),
        lambda chain: b"".join(each.public_bytes(Encoding.PEM) for each in reversed(chain)),
        lambda chain: chain[0].public_bytes(Encoding.PEM).decode().encode("utf-16"),
    ],
    ids=["DER", "leaf", "root first", "UTF-16"],
)
def test_the_forms_of_a_certificate(tmp_path, media, deliver, server, spell):
    deliver(days(-1, 7))
    status = status_of("ls", media, "--cert", write(tmp_path / "server", spell(server.chain)))
    assert status["kdms"][0]["for_us"] is True


def test_a_private_key_is_refused(tmp_path, dcp, server):
    open_form = serialization.NoEncryption()
    for content in (
        server.key_pem,
        server.pem + server.key_pem,
        server.key.private_bytes(Encoding.DER, PrivateFormat.TraditionalOpenSSL, open_form),
        pkcs12.serialize_key_and_certificates(None, server.key, server.chain[0], None, open_form),
    ):
        path = write(tmp_path / "server", content)
        assert "private key" in refusal("ls", dcp.folder, "--cert", path)
    assert "not a certificate" in refusal("ls", dcp.folder, "--cert", dcp.pkl)


@pytest.mark.parametrize(
    ("at", "keys"),
    [
        ("2030-06-01 21:59", "not-yet-valid"),
        ("2030-06-01 22:00", "ok"),
        ("2030-06-01T20:00Z", "ok"),
        ("2030-06-01T20:00+02:00", "not-yet-valid"),
    ],
)
def test_at_is_local_time_unless_it_has_an_offset(media, deliver, at, keys):
    deliver((datetime(2030, 6, 1, 20, tzinfo=UTC), datetime(2030, 6, 8, tzinfo=UTC)))
    assert verdict(media, "--at", at, variables={"TZ": "XXX-2"})[0] == keys


def test_a_window_opens_and_closes_while_mounted(media, deliver, mount):
    mounted, now = mount(media), datetime.now(UTC)
    deliver((now + timedelta(seconds=4), now + timedelta(seconds=6)))
    for keys in ("not-yet-valid", "ok", "expired"):
        until(lambda keys=keys: mounted.status()["compositions"][0]["keys"] == keys, 10)
