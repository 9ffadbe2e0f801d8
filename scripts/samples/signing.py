"""Certificate chains in the manner of SMPTE 430-2, and XML signatures made with them."""

import base64
import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import xmlsec
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from lxml import etree

DSIG = "http://www.w3.org/2000/09/xmldsig#"
_C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
_RSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"
_YEARS = range(2020, 2046)


@dataclass(frozen=True)
class Identity:
    key: rsa.RSAPrivateKey
    # From its own certificate up to the root.
    chain: tuple[x509.Certificate, ...]

    @property
    def subject(self) -> str:
        return _spelled(self.chain[0].subject)

    @property
    def issuer_serial(self) -> str:
        """The content of an X509IssuerSerial element."""
        return (
            f'<X509IssuerName xmlns="{DSIG}">{_spelled(self.chain[0].issuer)}</X509IssuerName>'
            f'<X509SerialNumber xmlns="{DSIG}">{self.chain[0].serial_number}</X509SerialNumber>'
        )

    @property
    def pem(self) -> bytes:
        return b"".join(each.public_bytes(serialization.Encoding.PEM) for each in self.chain)

    @cached_property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )

    def sign(self, document: str, ids: tuple[str, ...] = ()) -> bytes:
        """Append a signature over the whole document, or over the elements with these Ids."""
        enveloped = f'<Transforms><Transform Algorithm="{DSIG}enveloped-signature"/></Transforms>'
        references = "".join(
            f'<Reference URI="{uri}">{"" if uri else enveloped}'
            f'<DigestMethod Algorithm="{DSIG}sha1"/><DigestValue/></Reference>'
            for uri in [f"#{each}" for each in ids] or [""]
        )
        root = etree.fromstring(document.encode())
        signature = etree.fromstring(
            f'<Signature xmlns="{DSIG}"><SignedInfo><CanonicalizationMethod Algorithm="{_C14N}"/>'
            f'<SignatureMethod Algorithm="{_RSA_SHA256}"/>{references}</SignedInfo>'
            "<SignatureValue/><KeyInfo/></Signature>"
        )
        root.append(signature)
        context = xmlsec.SignatureContext()
        context.key = self._signing_key
        for element in root.iterfind(".//*[@Id]"):
            context.register_id(element, "Id")
        context.sign(signature)
        for certificate in self.chain:
            holder = etree.SubElement(signature[-1], f"{{{DSIG}}}X509Data")
            der = certificate.public_bytes(serialization.Encoding.DER)
            text = base64.b64encode(der).decode()
            etree.SubElement(holder, f"{{{DSIG}}}X509Certificate").text = text
        return etree.tostring(root, xml_declaration=True, encoding="UTF-8")

    @cached_property
    def _signing_key(self) -> xmlsec.Key:
        return xmlsec.Key.from_memory(self.key_pem, xmlsec.constants.KeyDataFormatPem)


def make_identity(
    name: str, issuer: Identity | None = None, *, authority: bool = False, years: range = _YEARS
) -> Identity:
    """A certificate with this common name. Without an issuer it is a root."""
    key = rsa.generate_private_key(65537, 2048)
    public = key.public_key().public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.PKCS1
    )
    thumbprint = base64.b64encode(hashlib.sha1(public).digest()).decode()
    subject = x509.Name(
        [
            x509.NameAttribute(x509.NameOID.ORGANIZATION_NAME, "example.org"),
            x509.NameAttribute(x509.NameOID.COMMON_NAME, name),
            x509.NameAttribute(x509.NameOID.DN_QUALIFIER, thumbprint),
        ]
    )
    certificate = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer.chain[0].subject if issuer else subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number() >> 100)
        .not_valid_before(datetime(years.start, 1, 1, tzinfo=UTC))
        .not_valid_after(datetime(years.stop, 1, 1, tzinfo=UTC))
        .add_extension(x509.BasicConstraints(authority or not issuer, None), critical=True)
        .sign(issuer.key if issuer else key, hashes.SHA256())
    )
    return Identity(key, (certificate, *(issuer.chain if issuer else ())))


def _spelled(name: x509.Name) -> str:
    return name.rfc4514_string({x509.NameOID.DN_QUALIFIER: "dnQualifier"})
