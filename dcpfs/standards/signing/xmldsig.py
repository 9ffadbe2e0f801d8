"""Checking an XML signature with xmlsec, within the profile that digital cinema uses."""

import re
from collections.abc import Sequence
from functools import lru_cache

import xmlsec

from dcpfs import limits
from dcpfs.standards import xml
from dcpfs.standards.signing.smpte_430_2_certificates import (
    Certificate,
    chain_from,
    leaves,
    parse_base64_certificate,
)

_DSIG = "{http://www.w3.org/2000/09/xmldsig#}"
_FRAGMENT = re.compile(r"#([A-Za-z_][\w.-]*)", re.ASCII)
_MOST_REFERENCES = 4
_MOST_TRANSFORMS = 2
_C = xmlsec.constants
_CANONICAL = (
    _C.TransformInclC14N,
    _C.TransformInclC14NWithComments,
    _C.TransformExclC14N,
    _C.TransformExclC14NWithComments,
)
_DIGESTS = (_C.TransformSha1, _C.TransformSha256, _C.TransformSha384, _C.TransformSha512)
_METHODS = (
    _C.TransformRsaSha1,
    _C.TransformRsaSha256,
    _C.TransformRsaSha384,
    _C.TransformRsaSha512,
)


def verify(
    root: xml.Element, covered: Sequence[xml.Element], signer: xml.Element | None
) -> tuple[str, tuple[Certificate, ...]]:
    """Why the signature fails ("" if it holds), and the signer's chain."""
    signatures = list(root.iter(_DSIG + "Signature"))
    if len(signatures) != 1 or signatures[0].getparent() is not root:
        return "does not have exactly one signature in its proper place", ()
    signature = signatures[0]
    pool = _certificates(signature)
    if not pool:
        return "is signed without a readable certificate", ()

    candidates = _likely_signers(pool, signer)
    targets = _targets(root, signature)
    if targets is None or not _uses_allowed_methods(signature):
        reason = "has a signature of a form that digital cinema does not allow"
    elif root not in targets and not all(element in targets for element in covered):
        reason = "has a signature that does not cover its content"
    elif leaf := next((each for each in candidates if _holds(signature, targets, each)), None):
        return "", chain_from(leaf, pool)
    else:
        reason = "was changed after it was signed"
    return reason, chain_from(candidates[0], pool)


def _uses_allowed_methods(signature: xml.Element) -> bool:
    """With any other method the check fails too, and that would not show a changed document."""
    allowed = {each.href for each in (*_CANONICAL, *_DIGESTS, *_METHODS, _C.TransformEnveloped)}
    named = (each.get("Algorithm") for each in signature.iterfind(f"{_DSIG}SignedInfo//*"))
    return allowed.issuperset(filter(None, named))


def _certificates(signature: xml.Element) -> list[Certificate]:
    elements = signature.findall(f"{_DSIG}KeyInfo/{_DSIG}X509Data/{_DSIG}X509Certificate")
    parsed = (parse_base64_certificate(xml.text(each)) for each in elements[: limits.CHAIN_LENGTH])
    return list(dict.fromkeys(filter(None, parsed)))


def _likely_signers(pool: list[Certificate], signer: xml.Element | None) -> list[Certificate]:
    """Chains come in any order, and serial numbers repeat within one."""
    # Signer wraps the serial in one way in a PKL and in another in a KDM.
    serials = [] if signer is None else [xml.text(e) for e in signer.iter("{*}X509SerialNumber")]
    ends = leaves(pool)
    return sorted(pool, key=lambda c: (c not in ends, str(c.serial) not in serials))[:3]


def _targets(root: xml.Element, signature: xml.Element) -> list[xml.Element] | None:
    """The elements that the references point at. None if xmlsec could be led anywhere else."""
    references = list(signature.iter(_DSIG + "Reference"))
    if signature.find(_DSIG + "Object") is not None or len(references) > _MOST_REFERENCES:
        return None
    targets = []
    for reference in references:
        uri = reference.get("URI")
        if reference.getparent() is not signature.find(_DSIG + "SignedInfo"):
            return None
        if len(list(reference.iter(_DSIG + "Transform"))) > _MOST_TRANSFORMS:
            return None
        if uri == "":
            targets.append(root)
        elif fragment := _FRAGMENT.fullmatch(uri or ""):
            # A second element with the Id is how signed data is swapped for other data.
            bearers = [each for each in root.iter("{*}*") if fragment[1] in each.attrib.values()]
            if len(bearers) != 1 or bearers[0].get("Id") != fragment[1]:
                return None
            targets.append(bearers[0])
        else:
            return None
    return targets


@lru_cache(maxsize=64)
def _public_key(certificate: Certificate) -> xmlsec.Key:
    """Loading one takes longer than checking a signature. Each context makes its own copy."""
    return xmlsec.Key.from_memory(certificate.der, _C.KeyDataFormatCertDer)


def _holds(signature: xml.Element, targets: list[xml.Element], leaf: Certificate) -> bool:
    context = xmlsec.SignatureContext()
    try:
        for transform in (*_CANONICAL, *_DIGESTS, _C.TransformEnveloped):
            context.enable_reference_transform(transform)
        for transform in (*_CANONICAL, *_METHODS):
            context.enable_signature_transform(transform)
        for target in targets:
            if target.get("Id"):
                context.register_id(target, "Id")
        context.key = _public_key(leaf)
        context.verify(signature)
    except xmlsec.Error:
        return False
    return True
