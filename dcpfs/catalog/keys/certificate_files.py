"""The files and folders given with --cert and --trust, which a mount reads again and again."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from dcpfs import limits
from dcpfs.catalog.keys.credentials import Credentials, Server
from dcpfs.catalog.keys.key_verdicts import PLAYING_ROLES
from dcpfs.errors import DcpfsError
from dcpfs.problems import Flaw, FlawError, Problem
from dcpfs.storage.settings_file import read_settings_file
from dcpfs.text import clip, listed

if TYPE_CHECKING:
    from dcpfs.standards.signing.smpte_430_2_certificates import Certificate

ENDINGS = ".pem", ".crt", ".cer", ".cert", ".der"
# By SMPTE 430-2, an authority's name has no role before its first dot.
_AUTHORITY = re.compile(r"(?i)^\.|root|intermediate|authority|\bca\b")
_NOT_A_SERVER = "Use the server's own certificate, which has SM among the first words of its name."


class CertificateFiles:
    """A folder stands for the certificates in it. One bad file must not keep a booth down."""

    def __init__(self, servers: Sequence[str], anchors: Sequence[str]) -> None:
        self.servers, self.anchors = servers, anchors
        # What is wrong with the files, as `read` last found them.
        self.problems: list[Problem] = []
        self._of_named_files: list[Problem] = []
        self._last_good: dict[tuple[str, bool], list[Certificate]] = {}

    def read(self) -> Credentials:
        """For a file that has gone bad, the certificates that it last had stand."""
        self.problems, self._of_named_files = [], []
        servers = []
        for path, leaves in self._read_all(self.servers, of_servers=True):
            stem = Path(path).stem
            servers += [
                Server(stem if len(leaves) == 1 else f"{stem} {each.subject.device}", each)
                for each in leaves
            ]
        anchors = [c for _, all_ in self._read_all(self.anchors, of_servers=False) for c in all_]
        return Credentials(tuple(dict.fromkeys(servers)), tuple(anchors))

    def load(self, *, may_be_empty: bool = False) -> tuple[Credentials, list[str]]:
        """For the start of a command: with its warnings. Raises DcpfsError for a bad named file.

        Folders without one certificate are refused too, since any KDM or signer would then count.
        With `may_be_empty`, that is only a warning.
        """
        credentials = self.read()
        if self._of_named_files:
            raise DcpfsError(self._of_named_files[0].message)
        warnings = [each.message for each in self.problems if each.code == "certificate-unusable"]
        for names, held, so in (
            (
                self.servers,
                credentials.servers,
                "no KDM is matched to a screen: put each server's certificate there",
            ),
            (
                self.anchors,
                credentials.anchors,
                "no signer can be trusted: put the signers' certificates there",
            ),
        ):
            if names and not held:
                empty = f"There is no usable certificate in {listed(names)}, so {so}."
                if not may_be_empty:
                    raise DcpfsError(" ".join([*warnings[:1], empty]))
                warnings.append(empty)
        return credentials, warnings

    def paths(self) -> list[str]:
        """All that `read` would look at."""
        names = [*self.servers, *self.anchors]
        return names + [path for name in names for path in self._files(name, of_servers=None)]

    def _read_all(
        self, names: Sequence[str], *, of_servers: bool
    ) -> Iterator[tuple[str, list["Certificate"]]]:
        has_good = False
        for path in (path for name in names for path in self._files(name, of_servers=of_servers)):
            try:
                self._last_good[path, of_servers] = _read(path, of_servers=of_servers)
                has_good = True
            except FlawError as error:
                self._note(path, error.flaw, (path, of_servers) in self._last_good)
                self._of_named_files += self.problems[-1:] if path in names else []
            if found := self._last_good.get((path, of_servers)):
                yield path, found
        if of_servers and self.problems and not has_good:
            fact = f"No certificate in {listed(self.servers)} can be read."
            self.problems.append(Problem("screens-missing", self.servers[0], fact, self.servers[0]))

    def _files(self, name: str, *, of_servers: bool | None) -> list[str]:
        """Of a folder that has gone, those that it had."""
        try:
            names = sorted(os.listdir(name))
        except OSError:
            had = (path for path, kind in self._last_good if kind is of_servers)
            return [path for path in had if os.path.dirname(path) == name] or [name]
        usable = (each for each in names if each.lower().endswith(ENDINGS) and each[0] != ".")
        return [os.path.join(name, each) for each in usable]

    def _note(self, path: str, flaw: Flaw, has_stand_in: bool) -> None:
        flaw = flaw.of_setting("certificate-unusable", has_stand_in=has_stand_in)
        self.problems.append(flaw.problem(f"The certificate file {path}", path, path))


def _read(path: str, *, of_servers: bool) -> list["Certificate"]:
    from dcpfs.standards.signing.smpte_430_2_certificates import leaves, parse_certificate_file

    certificates = parse_certificate_file(read_settings_file(path, 4 * limits.MIB))
    if not of_servers:
        return certificates
    found = leaves(certificates)
    if servers := [each for each in found if not _is_authority(each)]:
        return servers
    name = clip((found or certificates)[0].subject.common_name)
    what = f"is a maker's root or intermediate certificate ({name}), which no KDM is made for"
    raise FlawError("document-broken", what, _NOT_A_SERVER)


def _is_authority(certificate: "Certificate") -> bool:
    """A software player's own certificate is often self-signed, so the name has to say it too."""
    subject = certificate.subject
    is_named_so = _AUTHORITY.search(subject.common_name) and not subject.roles & PLAYING_ROLES
    return certificate.may_issue and bool(is_named_so)
