"""Originals that are here only for their versions, and so need no KDM of their own."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from dcpfs.catalog.model import Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.readiness.answers import Answer


def keyed_versions(
    answers: Mapping[Composition, Sequence[Answer]],
) -> dict[Composition, list[list[str]]]:
    """For an original, on each server where it has no KDM: the Ids of its versions that have."""
    borrowers: dict[Package, list[Composition]] = defaultdict(list)
    for version in (each for each in answers if each.playlist.key_ids):
        for package in version.packages[1:]:
            borrowers[package].append(version)
    return {
        original: [
            [v.playlist.id for v in versions if _has_key(answers[v][n]) and _lacks_key(answer)]
            for n, answer in enumerate(found)
        ]
        for original, found in answers.items()
        if (versions := borrowers.get(original.home.package))
    }


def _has_key(answer: Answer) -> bool:
    return answer.screening.keys[0] in ("ok", "not-yet-valid")


def _lacks_key(answer: Answer) -> bool:
    return answer.screening.keys[0] in ("no-kdm", "wrong-recipient", "expired")
