"""The tables of `--long`: every composition, package, track and KDM."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime

from dcpfs.report import film_words, wording
from dcpfs.report.wording import Word
from dcpfs.report.wrapping import Style, fit, padded
from dcpfs.status.document import CompositionEntry, KdmEntry, PackageEntry, Status
from dcpfs.text import byte_size, clip, local_time, plain

LONGEST_TITLE = 400
_WIDTHS = 12, 12, 11
# Where the first and the last column start.
_FIRST, _LAST = 14, 49


class LongText:
    """One status, being laid out."""

    def __init__(self, status: Status, style: Style) -> None:
        self._status, self._style = status, style

    def tables(self) -> list[tuple[str, Iterator[str]]]:
        """Each with its heading."""
        return [
            (_heading("COMPOSITIONS", "FILES", "KEY", "SIGNATURE", "SHOW"), self._compositions()),
            (_heading("PACKAGES", "FILES", "SIZE", "SIGNATURE", "SIGNED BY"), self._packages()),
        ]

    def kdms(self, kdms: Sequence[KdmEntry]) -> Iterator[str]:
        title, moment = None, datetime.fromisoformat(self._status["at"])
        for kdm in kdms:
            if title != (title := kdm["title"] or kdm["cpl"]):
                yield from self._style.lines([clip(title, LONGEST_TITLE)], 2)
            window, device = padded(wording.kdm_window(kdm, moment), 21), fit(kdm["device"], 41)
            yield from self._style.lines([_short_id(kdm), window, f"for {device}"], 4, _FIRST)
            edges = map(datetime.fromisoformat, (kdm["not_before"], kdm["not_after"]))
            yield from self._detail(" to ".join(map(local_time, edges)))
            if caveat := wording.kdm_caveat(kdm):
                yield from self._detail(Word(caveat, "bad"))

    def _detail(self, text: Word | str) -> list[str]:
        return self._style.lines([text], _FIRST)

    def _row(
        self, entry: CompositionEntry | PackageEntry, words: Sequence[Word], remark: str
    ) -> Iterator[str]:
        """A title has a line to itself: versions differ anywhere in it, so none of it is cut."""
        yield from self._style.lines([clip(entry["title"], LONGEST_TITLE)], 2)
        cells = map(padded, words, _WIDTHS)
        yield from self._style.lines([_short_id(entry), *cells, remark], 4, _LAST)

    def _compositions(self) -> Iterator[str]:
        status = self._status
        copies = Counter(each["id"] for each in status["compositions"])
        for each in status["compositions"]:
            words = wording.state(each), wording.keys(each), wording.signature(each)
            facts = [fact for fact in wording.facts(each) if fact != "encrypted"]
            yield from self._row(each, words, " ".join(facts))
            yield from self._detail(film_words.ready(each, status))
            for heading, line in wording.card(each).items():
                yield from self._detail(f"{heading}: {line}")
            for found in (*film_words.blockers(each, status), *film_words.cautions(each, status)):
                yield from self._style.lines([found["message"]], _FIRST + 2)
            if film_words.needs_packages(each):
                yield from self._detail(film_words.FROM_PACKAGES)
            if copies[each["id"]] > 1 and each["package"]:
                yield from self._detail(f"of package {each['package'][:8]}")
            for server in film_words.screens_of(each, status) if each["encrypted"] else ():
                yield from self._detail(f"on {server['label']}: {film_words.key_on(server).text}")

    def _packages(self) -> Iterator[str]:
        copies = Counter(each["id"] for each in self._status["packages"])
        for each in self._status["packages"]:
            size = Word(byte_size(each["size"]), "open")
            words = wording.state(each), size, wording.signature(each)
            yield from self._row(each, words, fit(wording.signer(each), 31))
            if each["group"]:
                yield from self._detail(f"in group {each['group'][:8]}")
            if copies[each["id"]] > 1:
                yield from self._detail(f"in {', '.join(each['sources'])}")
            if each["verified_at"]:
                since = local_time(datetime.fromisoformat(each["verified_at"]))
                yield from self._detail(f"verified {since}")
            for asset in each["assets"]:
                if role := wording.role(asset):
                    name, state = asset["path"].rpartition("/")[2], wording.state(asset).text
                    yield from self._detail(f"{role}: {name}, {state}. {wording.damage(asset)}")


def _heading(*names: str) -> str:
    return "".join(map(str.ljust, names, (_FIRST, *_WIDTHS, 0)))


def _short_id(entry: CompositionEntry | PackageEntry | KdmEntry) -> str:
    return plain(entry["id"]).encode("ascii", "replace").decode()[:8].ljust(10)
