"""The four questions about a signature: it holds, links up, was in date, and is trusted."""

import copy
import re
from dataclasses import replace

import pytest
from lxml import etree

from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_dcp
from scripts.samples.signing import DSIG, make_identity
from tests.support import codes, days, edit, message, path_of, read_or_none, run, status_of, write


@pytest.fixture
def signed(media, signer):
    return make_dcp(media / "film", signer=signer, encrypted=True)


def answers(*arguments):
    status = status_of("ls", *arguments)
    [package] = status["packages"]
    signer = package["signer"]
    four = package["signature"], signer["chain_links"], signer["in_date"], package["trusted"]
    return four, codes(status)


def test_a_sound_signature_names_its_signer(signed, mount):
    status = mount(signed.folder).status()
    for entry in status["packages"] + status["compositions"]:
        assert (entry["signature"], entry["trusted"]) == ("valid", None)
        assert entry["signer"]["name"] == "CS.mastering.example.org"


def test_trust_follows_the_chain_and_not_the_name(tmp_path, dcp, signer, root_authority):
    make_dcp(dcp.folder, signer=signer)
    ours = write(tmp_path / "ours.pem", root_authority.pem)
    namesake = write(tmp_path / "namesake.pem", make_identity(".ROOT.example.org").pem)
    assert answers(dcp.folder, "--trust", ours) == (("valid", True, True, True), set())
    assert answers(dcp.folder, "--trust", namesake) == (
        ("valid", True, True, False),
        {"signer-untrusted"},
    )


def test_a_chain_in_any_order(media, signer):
    make_dcp(media / "film", signer=replace(signer, chain=(signer.chain[0], *signer.chain[:0:-1])))
    assert answers(media) == (("valid", True, True, None), set())


def test_a_chain_with_a_gap_is_not_trusted(tmp_path, media, signer, root_authority):
    make_dcp(media / "film", signer=replace(signer, chain=signer.chain[::2]))
    assert answers(media, "--trust", write(tmp_path / "root.pem", root_authority.pem)) == (
        ("valid", False, True, False),
        {"certificate-chain-broken", "signer-untrusted"},
    )


def test_a_leaf_cannot_vouch_for_another(tmp_path, media, server, root_authority):
    make_dcp(media / "film", signer=make_identity("CS.forger.example.org", server))
    four, _ = answers(media, "--trust", write(tmp_path / "root.pem", root_authority.pem))
    assert four == ("valid", False, True, False)


@pytest.mark.parametrize("years", [range(2001, 2003), range(2030, 2040)])
def test_a_certificate_out_of_date_at_the_issue_date(media, root_authority, years):
    make_dcp(media / "film", signer=make_identity("CS.example.org", root_authority, years=years))
    assert answers(media) == (("valid", True, False, None), {"certificate-out-of-date"})


def test_only_strict_refuses_the_assets_of_an_edited_pkl(signed, mount):
    edit(signed.pkl, "<Issuer>Samples", "<Issuer>Sampler")
    picture = signed.tracks[0]
    lazy, strict = mount(signed.folder), mount(signed.folder, "--verify", "strict")
    assert "changed after it was signed" in message(lazy.status(), "signature-invalid")
    assert read_or_none(path_of(lazy, picture)) == picture.read()
    assert read_or_none(path_of(strict, picture)) is None


def test_a_signature_over_a_part_of_a_pkl_is_invalid(dcp, signer, survey):
    edit(dcp.pkl, "<Issuer>", '<Issuer Id="part">')
    dcp.pkl.write_bytes(signer.sign(dcp.pkl.read_text(), ("part",)))
    seen = survey(dcp.folder)
    assert (seen.status["packages"][0]["signature"], seen.exit_code) == ("invalid", 1)
    assert "does not cover" in message(seen.status, "signature-invalid")


def test_a_signature_over_a_kdms_private_part_alone_is_invalid(media, signed, signer, server):
    text = make_kdm(signed, signer, server, days(-1, 7)).content.decode()
    bare = re.sub("<Signature .*</Signature>", "", text, flags=re.DOTALL)
    write(media / "kdm.xml", signer.sign(bare, ("ID_Private",)))
    assert status_of("ls", media)["kdms"][0]["signature"] == "invalid"
    assert run("verify", media).returncode == 1


@pytest.mark.parametrize("hiding_place", ["Wrapper", f"{{{DSIG}}}Object", None])
@pytest.mark.parametrize("same_id", [True, False])
def test_signed_terms_moved_aside_for_forged_ones(
    media, signed, signer, server, hiding_place, same_id
):
    root = etree.fromstring(make_kdm(signed, signer, server, days(-9, -2)).content)
    true, forged = root[0], copy.deepcopy(root[0])
    forged.find(".//{*}ContentKeysNotValidAfter").text = "2099-01-01T00:00:00+00:00"
    if not same_id:
        forged.set("Id", "other")
    root.insert(0, forged)
    if hiding_place:
        etree.SubElement(root[-1] if "Object" in hiding_place else root, hiding_place).append(true)
    write(media / "kdm.xml", etree.tostring(root))
    status = status_of("ls", media)
    assert status["kdms"][0]["signature"] == "invalid"
    assert status["compositions"][0]["keys"] == "bad-signature"


def test_a_comment_cannot_shorten_signed_text(media, signed, signer, server):
    path = write(media / "kdm.xml", make_kdm(signed, signer, server, days(-1, 7)).content)
    edit(path, ">Film<", ">Fi<!-- -->lm<")
    [kdm] = status_of("ls", path)["kdms"]
    assert (kdm["title"], kdm["signature"]) == ("Film", "valid")


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        ('URI=""', 'URI="file:///dev/zero"'),
        ("2000/09/xmldsig#enveloped-signature", "TR/1999/REC-xslt-19991116"),
        ("<KeyInfo>.*</KeyInfo>", ""),
        ("(<Signature .*</Signature>)", r"\1\1"),
    ],
    ids=["outside reference", "XSLT", "no certificate", "two signatures"],
)
def test_a_signature_outside_the_profile_is_invalid(signed, pattern, replacement):
    edit(signed.pkl, pattern, replacement)
    assert status_of("ls", signed.folder)["packages"][0]["signature"] == "invalid"


def test_a_removed_signature_is_noted(signed):
    edit(signed.pkl, "<Signature .*</Signature>", "")
    status = status_of("ls", signed.folder)
    assert status["packages"][0]["signature"] == "unsigned"
    assert "signature-removed" in codes(status, "warning")


def test_a_method_that_is_not_allowed_is_not_told_as_a_change(media, signer):
    film = make_dcp(media / "film", signer=signer)
    edit(film.pkl, "xmldsig-more#rsa-sha256", "xmldsig-more#ecdsa-sha256")
    assert "does not allow" in message(status_of("ls", media), "signature-invalid")
