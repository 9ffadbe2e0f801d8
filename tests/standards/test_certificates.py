"""A certificate that OpenSSL accepts is good enough."""

import base64
import re
import subprocess

import pytest
from asn1crypto import parser, pem
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

import dcpfs
from dcpfs.standards.signing.distinguished_names import Name
from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_film
from scripts.samples.signing import make_identity
from tests.support import days, needs, write

NAME = b"\x0c\x0fCS.abcd.example"
ODDITIES = {
    "PrintableString with _ and &": (NAME, b"\x13\x0fCS.a_&d.example", "CS.a_&d.example"),
    "T61String in Latin-1": (NAME, b"\x14\x0fCS.caf\xe9.example", "CS.café.example"),
    "critical FALSE": (b"\x55\x1d\x13\x01\x01\xff", b"\x55\x1d\x13\x01\x01\x00", "CS.abcd.example"),
}


def respelled(identity, issuer, old, new):
    """The DER of its certificate with other bytes in it, signed again."""
    body = identity.chain[0].tbs_certificate_bytes
    assert old in body
    body = body.replace(old, new)
    signature = issuer.key.sign(body, padding.PKCS1v15(), hashes.SHA256())
    algorithm = bytes.fromhex("300d06092a864886f70d01010b0500")
    return parser.emit(0, 1, 16, body + algorithm + parser.emit(0, 0, 3, b"\0" + signature))


@needs("openssl")
@pytest.mark.parametrize("oddity", ODDITIES)
def test_as_a_signer_and_as_a_server(tmp_path, media, root_authority, signer, oddity):
    old, new, name = ODDITIES[oddity]
    odd = make_identity("CS.abcd.example", root_authority)
    der = respelled(odd, root_authority, old, new)
    path = write(tmp_path / "odd.pem", pem.armor("CERTIFICATE", der))
    subprocess.run(["openssl", "x509", "-noout", "-in", path], check=True)

    film = make_film(media / "film", signer=odd, encrypted=True)
    text = b"<X509Certificate>" + base64.b64encode(der)
    film.pkl.write_bytes(re.sub(rb"<X509Certificate>[^<]*", text, film.pkl.read_bytes(), count=1))
    # The KDM spells the subject as the certificate did before, so only issuer and serial fit.
    write(media / "kdm.xml", make_kdm(film, signer, odd, days(-1, 7)).content)
    status = dcpfs.open_sources(media, cert=[path]).status()
    [package] = status["packages"]
    assert (package["signature"], package["signer"]["chain_links"]) == ("valid", True)
    assert (package["signer"]["name"], status["compositions"][0]["keys"]) == (name, "ok")


@pytest.mark.parametrize(
    ("name", "device"),
    [
        ("SM SPB MDI.screen.example", "screen.example"),
        ("SMSPB.screen", "screen"),
        ("Screen.example", "Screen.example"),
        # A pattern that tries every way to cut this into roles never ends.
        ("Q" * 63 + "i.example", "Q" * 63 + "i.example"),
    ],
)
def test_a_device_is_named_without_its_roles(name, device):
    assert Name.parse(f"CN={name}").device == device
