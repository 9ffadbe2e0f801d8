"""Checks of an encrypted film on one server at one moment: its KDM, and who signed it."""

from collections.abc import Iterator
from datetime import timedelta

from dcpfs.codes import CODES
from dcpfs.readiness.checks.kinds import key_blocker, key_caution
from dcpfs.readiness.film import Screening
from dcpfs.readiness.findings import Fault, ask_for
from dcpfs.readiness.key_flaws import key_flaw
from dcpfs.text import clip, local_time

_SIGN_AGAIN = "a package that is signed again"


def _kdm(screening: Screening) -> str:
    return f"The KDM for {screening.server.label}" if screening.server else "The KDM"


def _cpl(screening: Screening) -> str:
    return f"The CPL {screening.composition.home.asset.name}"


@key_blocker("no working KDM")
def key_unusable(screening: Screening) -> Iterator[Fault]:
    """An encrypted film plays only with a KDM that this server takes at that moment."""
    if flaw := key_flaw(screening):
        subject = f"On {screening.server.label}, it" if screening.server else "It"
        yield Fault(subject, flaw.predicate, flaw.advice or CODES[flaw.code].advice)


@key_caution("KDM ends in the show")
def key_ends_in_show(screening: Screening) -> Iterator[Fault]:
    """A show that has started runs on, but it cannot be restarted."""
    verdict, kdm = screening.keys
    seconds = min(screening.composition.playlist.seconds or 0, 30 * 86400)
    end = screening.block_end or screening.moment + timedelta(seconds=seconds)
    if verdict == "ok" and kdm and screening.keys_at(end)[0] != "ok":
        ends = f"ends during the show, {screening.when(kdm.not_after)}"
        yield Fault(_kdm(screening), ends, "A restart after that fails, so ask for a longer one.")


@key_caution("KDM names no device")
def key_names_no_device(screening: Screening) -> Iterator[Fault]:
    """A Barco refuses an SMPTE KDM without a device list."""
    if (kdms := screening.working_kdms) and all(kdm.lacks_devices for kdm in kdms):
        advice = "Test it on the server, or ask the distributor for a KDM with a device list."
        yield Fault(_kdm(screening), "names no device at all", advice)


@key_caution("signer has the wrong role")
def signer_role_wrong(screening: Screening) -> Iterator[Fault]:
    """When a KDM names the film's signer, a server wants that to be a content signer."""
    chain, kdms = screening.composition.playlist.signature.chain, screening.working_kdms
    if chain and "CS" not in chain[0].subject.roles and kdms and all(k.authenticator for k in kdms):
        yield Fault(
            _cpl(screening),
            f"was signed by {clip(chain[0].subject.common_name)}, who has not the role CS",
            "Test it on the server, or ask the distributor for a KDM without a "
            "ContentAuthenticator.",
        )


@key_caution("signer's chain broken")
def signer_chain_broken(screening: Screening) -> Iterator[Fault]:
    """A server checks the whole chain of an encrypted film's signer."""
    signature = screening.composition.playlist.signature
    if signature.state == "valid" and not signature.links_up:
        broken = "has certificates that do not link up to a root"
        yield Fault(_cpl(screening), broken, ask_for(f"{_SIGN_AGAIN}, with the whole chain"))


@key_caution("signer's certificate ended")
def signer_certificate_ended(screening: Screening) -> Iterator[Fault]:
    """Servers from before 2024 may then refuse an encrypted film."""
    signature = screening.composition.playlist.signature
    if signature.state != "valid":
        return
    end, advice = min(each.not_after for each in signature.chain), ask_for(_SIGN_AGAIN)
    if signature.in_date is False:
        yield Fault(_cpl(screening), "was signed outside the dates of its certificates", advice)
    elif end < screening.moment:
        ended = f"was signed with a certificate that ends {local_time(end)}, before the show"
        yield Fault(_cpl(screening), ended, advice)


@key_caution("server's certificate ended")
def server_certificate_ended(screening: Screening) -> Iterator[Fault]:
    """Some servers then stop playing encrypted films."""
    if (server := screening.server) and server.certificate.not_after < screening.moment:
        yield Fault(
            f"The certificate of {server.label}",
            f"ended {local_time(server.certificate.not_after)}",
            "Test the film on that server, and ask its maker for a new certificate.",
        )
