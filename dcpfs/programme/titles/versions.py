"""How well one version of a film fits the marks of a row."""

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

from dcpfs.programme.locales import language_name, language_of_tag, languages_of_territory
from dcpfs.programme.titles.marks import Mark, Says
from dcpfs.programme.titles.traits import Inside, Traits, languages
from dcpfs.text import listed

T = TypeVar("T")

# The tags for "undetermined", "several languages" and "no dialogue".
_NO_LANGUAGE = {"und", "mul", "zxx", "xx"}
_HIGH_FRAME_RATE = 48


class Fit(IntEnum):
    """From the best to the worst."""

    AGREES = 0
    # Nothing is wrong, but a version that agrees is taken first.
    SECOND_CHOICE = 1
    # The show gets a caution.
    UNSURE = 2
    # This is not the version that is booked.
    DIFFERS = 3


class Verdict(NamedTuple):
    """How one mark fits."""

    fit: Fit
    mark: Mark
    # Continues a sentence that starts with the film: "is 2D".
    why: str


def judge_marks(traits: Traits, marks: Sequence[Mark], inside: Inside) -> list[Verdict]:
    """Those that do not simply agree, the worst first."""
    version, found = _Version(traits, marks, inside), []
    for mark in marks:
        fit, why = version.judge(mark)
        if mark.may_be_title and why.startswith(_SILENT):
            fit = Fit.DIFFERS  # Nothing shows that this word is a mark at all.
        if fit is not Fit.AGREES:
            found.append(Verdict(fit, mark, why))
    return sorted(found, key=lambda each: -each.fit)


_SILENT = "does not say"
_Finding = tuple[Fit, str]
_AGREES = Fit.AGREES, ""


class _Version:
    """One composition, beside the marks of one row."""

    def __init__(self, traits: Traits, marks: Sequence[Mark], inside: Inside) -> None:
        self._traits, self._name, self._playlist = traits, traits.name, traits.film.playlist
        self._wants_subtitles = any(each.says is Says.SUBTITLED for each in marks)
        self._inside = inside

    def judge(self, mark: Mark) -> _Finding:
        value = mark.value
        match mark.says:
            case Says.DIMENSIONS:
                is_3d = self._playlist.stereoscopic
                told = "is 3D" if is_3d else "is 2D"
                return _weigh(is_3d, self._name.is_3d, lambda each: each == (value == "3d"), told)
            case Says.SPOKEN:
                return self._speaks(lambda spoken: value in spoken)
            case Says.LANGUAGE:
                return self._is_for_speakers_of(value)
            case Says.SUBTITLED:
                return self._is_subtitled(value)
            case Says.ORIGINAL:
                return self._is_original(value)
            case Says.DUBBED:
                home = self._home_languages
                return self._speaks(home.intersection, Fit.UNSURE) if home else self._speaks(bool)
            case Says.YEAR:
                return self._is_of_year(int(value))
            case Says.KIND:
                is_kind = self._traits.kind == value
                return _AGREES if is_kind else (Fit.DIFFERS, f"is no {value}")
            case Says.PROMISE | Says.PREFERENCE:
                if self._features.intersection(value.split()):
                    return _AGREES
                fit = Fit.UNSURE if mark.says is Says.PROMISE else Fit.SECOND_CHOICE
                return fit, f"{_SILENT} so"

    @cached_property
    def _languages(self) -> dict[str, set[str]]:
        tags = languages(self._traits.film, self._inside)
        return {kind: set(map(language_of_tag, each)) - _NO_LANGUAGE for kind, each in tags.items()}

    @property
    def _features(self) -> set[str]:
        playlist = self._playlist
        found = {*self._name.fields, *self._traits.name_titles[0].words}
        found |= {"atmos"} if any(each.is_immersive for each in playlist.tracks) else set()
        found |= {"hfr"} if (playlist.frame_rate or 0) >= _HIGH_FRAME_RATE else set()
        return found | {each.lower() for each in playlist.presentation.channel_labels}

    @property
    def _home_languages(self) -> frozenset[str]:
        """Those of the country that this version was made for. The convention has UK for GB."""
        territory = self._name.territory
        return languages_of_territory(territory.replace("UK", "GB")) if territory else frozenset()

    def _speaks(self, test: Callable[[set[str]], object], otherwise: Fit = Fit.DIFFERS) -> _Finding:
        by_files, by_name = self._languages["spoken"] or None, self._name.spoken
        if not (known := by_files or by_name):
            return Fit.UNSURE, f"{_SILENT} which language is spoken"
        fit, why = _weigh(by_files, by_name, test, f"is spoken in {_named(known)}")
        return min(fit, otherwise), why

    def _is_for_speakers_of(self, language: str) -> _Finding:
        fit, why = self._speaks(lambda spoken: language in spoken)
        if fit is Fit.DIFFERS and self._is_subtitled(language)[0] < Fit.UNSURE:
            return Fit.UNSURE, f"{why}, with subtitles in {language_name(language)}"
        return fit, why

    def _is_subtitled(self, language: str) -> _Finding:
        """Subtitles may be burnt into the picture, so a CPL without any proves nothing."""
        tracks = [each for each in self._playlist.tracks if each.kind == "subtitles"]
        has_track = any(not each.is_closed for each in tracks)
        by_files = self._languages["subtitles"] or (
            self._languages["captions"] if has_track else ()
        )
        known = {*by_files, *(self._name.subtitles or ())}
        if language in known if language else known or has_track:
            return _AGREES
        if known:
            return Fit.DIFFERS, f"has subtitles in {_named(known)}"
        if has_track or self._name.subtitles is None:
            return Fit.UNSURE, f"{_SILENT} which subtitles it has"
        return Fit.DIFFERS, "has no subtitles"

    def _is_original(self, language_of_programme: str) -> _Finding:
        """No file names a film's own language. A dubbed version speaks that of its country.

        English is left out, since an original is often sent with the territory US or UK.
        """
        home = (self._home_languages - {"en"}) | {language_of_programme}
        fit, why = self._speaks(home.isdisjoint, Fit.UNSURE)
        if fit is Fit.AGREES and not self._wants_subtitles and not self._is_subtitled("")[0]:
            return Fit.SECOND_CHOICE, ""
        return fit, why if why.startswith(_SILENT) else f"{why}, and so may be dubbed"

    def _is_of_year(self, year: int) -> _Finding:
        """Programmes and makers often count a film to neighbouring years."""
        own, made = self._name.year, self._name.year_made
        if own:
            return _AGREES if abs(own - year) <= 1 else (Fit.UNSURE, f"has the year {own}")
        if made and made < year - 1:
            return Fit.UNSURE, f"was made in {made}"
        return Fit.SECOND_CHOICE, ""


def _weigh(
    by_files: T | None, by_name: T | None, test: Callable[[T], object], told: str
) -> _Finding:
    """The files decide. Where they contradict a name that agrees, a person has to look."""
    said = [bool(test(each)) for each in (by_files, by_name) if each is not None]
    if all(said):
        return _AGREES
    if said[0]:
        return Fit.SECOND_CHOICE, ""
    return (
        (Fit.UNSURE, f"{told}, although its name says otherwise")
        if any(said)
        else (Fit.DIFFERS, told)
    )


def _named(codes: Iterable[str]) -> str:
    return listed(sorted(map(language_name, codes)))
