"""What a composition is, by its CPL and its tracks first, and by its name second."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

from dcpfs.catalog.model import Asset
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.programme.titles.isdcf import parse_name
from dcpfs.programme.titles.likeness import Title
from dcpfs.standards.mxf.track_file import TrackFile
from dcpfs.standards.smpte_428_7_subtitle import Subtitle

K = TypeVar("K")
# What lies inside an asset, or None if nobody has looked yet.
Inside = Callable[[Asset], TrackFile | None]

# These bear the title of the film that they belong to.
_COMPANIONS = {"trailer", "teaser", "promo", "clip", "rating"}
_NO_SHOWS = _COMPANIONS | {"advertisement", "policy", "psa", "transitional", "test", "stereocard"}
_FEATURES = {"feature", "episode"}
# Whatever is as long as this is a show. Makers often leave the kind at their tool's default.
_FEATURE_SECONDS = 40 * 60
# DCP-o-matic and asdcp-wrap write this into a sound file when nobody has named a language.
_DEFAULT_LANGUAGE = "en-US"
# The language field of a name by the ISDCF's convention, where that says English.
_ENGLISH_TITLE = re.compile(r"_EN(?:-[A-Za-z-]+)?(?:_|$)")
_LANGUAGE_TAG = re.compile(r"[A-Za-z]{2,3}(?:-[A-Za-z0-9]{1,8}){0,6}")


class Traits:
    """One composition, taken apart."""

    def __init__(self, film: Composition) -> None:
        self.film, self.name = film, parse_name(film.title)
        kinds = [each for each in (film.playlist.kind.lower(), self.name.kind) if each]
        is_long = (film.playlist.seconds or 0) >= _FEATURE_SECONDS
        # Either source is believed if it says trailer: a show must not be ready on one.
        self.kind = next((each for each in kinds if each in _NO_SHOWS), kinds[0] if kinds else "")
        self.is_show = is_long or self.kind not in _NO_SHOWS
        self.is_companion = not self.is_show and self.kind in _COMPANIONS
        self.is_feature = bool(kinds) and _FEATURES.issuperset(kinds)

    @cached_property
    def name_titles(self) -> list[Title]:
        return list(map(Title, self.name.titles))

    @cached_property
    def full_title(self) -> Title | None:
        """Some tools put the name there again, which adds nothing."""
        text = parse_name(self.film.playlist.presentation.full_title).titles[0]
        title = Title(text) if text else None
        is_news = title and all(title.letters != each.letters for each in self.name_titles)
        return title if is_news else None

    @property
    def titles(self) -> list[Title]:
        return [*self.name_titles, self.full_title] if self.full_title else self.name_titles

    @cached_property
    def stem(self) -> Title:
        """Versions of one film share it."""
        is_title = self.name.stem == self.name.titles[-1]
        return self.name_titles[-1] if is_title else Title(self.name.stem)


def by_keys(
    films: Iterable[Traits], keys_of: Callable[[Traits], Iterable[K]]
) -> dict[K, list[Traits]]:
    """Each film under each of its keys."""
    table = defaultdict(list)
    for film in films:
        for key in keys_of(film):
            table[key].append(film)
    return table


def languages(film: Composition, inside: Inside) -> dict[str, list[str]]:
    """The tags of `spoken`, `subtitles` and `captions`: by the CPL, or else by each file."""
    in_files = {}
    for asset in film.assets:
        if asset.document and isinstance(content := asset.document.content, Subtitle):
            in_files[asset.id] = content.cues.language
        elif file := inside(asset):
            tag = file.header.language or ""
            is_default = tag == _DEFAULT_LANGUAGE and not _ENGLISH_TITLE.search(film.playlist.title)
            cues = file.text and file.text.cues
            in_files[asset.id] = cues.language if cues else "" if is_default else tag
    found = {
        "spoken": [],
        "subtitles": list(film.playlist.presentation.subtitle_languages),
        "captions": [],
    }
    for track in film.playlist.tracks:
        if track.kind in ("sound", "subtitles"):
            text = "captions" if "Caption" in track.role else "subtitles"
            tag = track.language or in_files.get(track.id) or ""
            found["spoken" if track.kind == "sound" else text].append(tag)
    return {kind: _tags(tags) for kind, tags in found.items()}


def _tags(written: Iterable[str]) -> list[str]:
    """Each once. Interop subtitles often say "English", which is no tag."""
    return [tag for tag in dict.fromkeys(written) if _LANGUAGE_TAG.fullmatch(tag)]
