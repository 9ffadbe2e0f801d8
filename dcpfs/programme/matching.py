"""Which film a title means. The ways to find one are tried from the surest to the least sure."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import TypeVar

from dcpfs.catalog.packages.compositions import Composition
from dcpfs.programme.choices import Choice, Doubt, MatchedBy
from dcpfs.programme.tables.aliases import Alias, Aliases
from dcpfs.programme.titles.isdcf import parse_name
from dcpfs.programme.titles.likeness import Title
from dcpfs.programme.titles.marks import Mark, Says
from dcpfs.programme.titles.name_index import NameIndex
from dcpfs.programme.titles.readings import Reading, readings
from dcpfs.programme.titles.title_index import TitleIndex
from dcpfs.programme.titles.traits import Inside, Traits
from dcpfs.programme.titles.versions import Fit, Verdict, judge_marks
from dcpfs.programme.words import plain_words

T = TypeVar("T")

_MOST_REMEMBERED = 50_000
_MOST_PARTS = 6


class Matcher:
    """The compositions of one scan, by all that people call them. It is built on first use."""

    def __init__(
        self,
        compositions: Sequence[Composition],
        paths: Mapping[object, str],
        rank: Callable[[Composition], int],
        inside: Inside,
    ) -> None:
        """`paths` has the folders in the tree. Of CPLs with one Id, the lowest `rank` counts."""
        self._compositions, self._paths = compositions, paths
        self._rank, self._inside = rank, inside
        # A mount asks about one schedule again and again, and these two searches are slow.
        self._squeezed: dict[str, list[Traits]] = {}
        self._unknown: dict[str, Choice] = {}

    def among(self, compositions: Sequence[Composition]) -> "Matcher":
        return Matcher(compositions, self._paths, self._rank, self._inside)

    def choose(self, text: str, column: str = "", aliases: Aliases | None = None) -> Choice:
        """`column` has what columns such as Format and Version say."""
        if aliases and (rows := aliases.of(f"{text} {column}")):
            # A person has settled it, so only a plain contradiction is still worth a word.
            choice = self._by_alias(rows, [*readings(text, column)][-1].marks)
            return choice._replace(verdicts=tuple(_differing(choice)))
        other_versions = []
        for choice in self._attempts(text, column, aliases):
            if choice.doubt is not Doubt.OTHER_VERSION:
                return choice
            other_versions.append(choice)
        return other_versions[0] if other_versions else self._no_film(text)

    def namesakes(self, text: str, column: str) -> list[Composition]:
        """The versions among which the marks of this text would choose."""
        titles = (Title(each.title) for each in readings(text, column) if each.marks)
        found = (f for title in titles for f in self._index.same(title) or self._squeezing(title))
        return [each.film for each in found if each.is_show]

    def _attempts(self, text: str, column: str, aliases: Aliases | None) -> Iterator[Choice]:
        for reading in readings(text, column):
            # The alias of "Lantern" also holds for "Lantern (12A)", unless it is another version.
            if aliases and (rows := aliases.of(reading.title)):
                choice = self._by_alias(rows, reading.marks)
                yield _other_version(choice) if any(_differing(choice)) else choice
            if named := self._named(reading.title, is_whole_text=reading.title == text):
                yield self._by_marks(named, reading.marks, MatchedBy.NAME)
            title = Title(reading.title)
            same = _meant(self._index.same(title), reading)
            # "The Batman" is not "Batman" while both are here.
            whole = [f for f in same if any(title.whole_keys & t.whole_keys for t in f.titles)]
            for films in filter(None, (whole, same) if whole != same else (same,)):
                yield self._by_marks(self._with_revisions(films), reading.marks, MatchedBy.TITLE)
        for reading in readings(text, column):
            if films := _meant(self._squeezing(Title(reading.title)), reading):
                yield self._by_marks(self._with_revisions(films), reading.marks, MatchedBy.LIKELY)
        packaged = _features_first(self._names.by_package_title(text))
        if packaged and (packaged[0].is_show or parse_name(text).kind):
            yield self._by_marks(packaged, next(readings(text, column)).marks, MatchedBy.NAME)

    def _by_alias(self, rows: Sequence[Alias], marks: Sequence[Mark]) -> Choice:
        named = [self._names.by_id(r.film) or self._names.by_name(r.film) for r in rows]
        films = [film for found in named for film in found]
        for row, found in zip(rows, named, strict=True):
            if len(found) != 1:
                # The block's other films are candidates, so that they stay in the screen's folder.
                doubt = Doubt.SEVERAL if found else Doubt.ALIAS_ABSENT
                return Choice(doubt=doubt, candidates=tuple(dict.fromkeys(films)), alias=row)
        # The marks of a block speak of the whole show, and need not hold for each of its films.
        verdicts = judge_marks(films[0], marks, self._inside) if len(films) == 1 else []
        return Choice(
            films=tuple(each.film for each in films),
            matched_by=MatchedBy.ALIAS,
            candidates=tuple(dict.fromkeys(films)),
            alias=rows[0],
            verdicts=tuple((films[0].film, each) for each in verdicts),
        )

    def _by_marks(self, films: Sequence[Traits], marks: Sequence[Mark], how: MatchedBy) -> Choice:
        judged = {each: judge_marks(each, marks, self._inside) if marks else [] for each in films}
        fits = {film: [each.fit for each in verdicts] for film, verdicts in judged.items()}
        least = min(fits.values())
        is_other = Fit.DIFFERS in least
        best = [each for each in films if is_other or fits[each] == least]
        verdicts = tuple((film.film, each) for film in best for each in judged[film])
        choice = Choice(doubt=Doubt.SEVERAL, candidates=tuple(best), verdicts=verdicts)
        if is_other:
            versions = (each for each in self._index.versions(best) if each.is_show)
            return _other_version(choice._replace(candidates=(*dict.fromkeys([*best, *versions]),)))
        if len(best) == 1:
            return choice.taking(best[0], how)
        is_one_film = how is not MatchedBy.LIKELY or len({each.stem.core for each in best}) == 1
        return choice._replace(tie=how if is_one_film else None)

    def _with_revisions(self, films: list[Traits]) -> list[Traits]:
        """A film that was sent again under a new name must not be passed over in silence."""
        kinds = {each.is_show for each in films}
        others = (each for each in self._index.versions(films) if each.is_show in kinds)
        oldest = min(each.name.revision for each in films)
        return list(dict.fromkeys([*films, *(f for f in others if f.name.revision > oldest)]))

    def _squeezing(self, title: Title) -> list[Traits]:
        key = " ".join(title.words)
        return _remembered(self._squeezed, key, lambda: self._index.squeezed(title))

    def _no_film(self, text: str) -> Choice:
        def search() -> Choice:
            texts = [parse_name(text).stem, *(each.title for each in readings(text))]
            # A double bill has two titles, and a title may have a subtitle or a series before it.
            parts = texts[-1].replace(":", "+").replace(" - ", "+").replace("/", "+").split("+")
            titles = [Title(each) for each in dict.fromkeys([*texts, *islice(parts, _MOST_PARTS)])]
            near = self._index.versions(nearest := self._shows.near(titles))
            shows = dict.fromkeys(each for each in [*nearest, *near] if each.is_show)
            others = (f for title in titles for f in self._index.same(title) if not f.is_show)
            return Choice(doubt=Doubt.UNKNOWN, candidates=(*shows, *dict.fromkeys(others)))

        return _remembered(self._unknown, text, search)

    def _named(self, text: str, *, is_whole_text: bool) -> list[Traits]:
        """By an Id, a folder, a whole name, or a name's first fields, as in Lantern_FTR_F_DE."""
        if found := self._names.by_id(text) or self._names.by_folder(text):
            return _features_first(found)
        name, whole = parse_name(text), self._names.by_name(text)
        if name.titles[0] != text:
            fields, title = plain_words(text), Title(name.titles[0])
            return whole or [
                each
                for each in self._index.same(title)
                if plain_words(each.film.title)[: len(fields)] == fields
                and (each.is_show or name.kind)
            ]
        # A name that is just a title may be a trailer's as well, or have versions beside it.
        whole = [each for each in whole if is_whole_text and not each.is_companion]
        return whole and self._with_revisions(whole)

    @cached_property
    def traits(self) -> dict[Composition, Traits]:
        return {each: Traits(each) for each in self._compositions}

    @cached_property
    def _films(self) -> list[Traits]:
        """One for each Id."""
        copies = defaultdict(list)
        for each in self._compositions:
            copies[each.playlist.id].append(each)
        best = (min(each, key=self._rank) if each[1:] else each[0] for each in copies.values())
        return [self.traits[each] for each in sorted(best, key=lambda each: each.title)]

    @cached_property
    def _index(self) -> TitleIndex:
        return TitleIndex(self._films)

    @cached_property
    def _shows(self) -> TitleIndex:
        return TitleIndex([each for each in self._films if each.is_show])

    @cached_property
    def _names(self) -> NameIndex:
        return NameIndex(self._films, self._paths)


def _meant(films: Iterable[Traits], reading: Reading) -> list[Traits]:
    """Trailers and the like are no show, unless the row says "Trailer"."""
    wants_other = any(each.says is Says.KIND for each in reading.marks)
    return [each for each in films if each.is_show != wants_other]


def _features_first(films: Sequence[Traits]) -> list[Traits]:
    return [each for each in films if each.is_show] or list(films)


def _differing(choice: Choice) -> Iterator[tuple[Composition, Verdict]]:
    return (each for each in choice.verdicts if each[1].fit is Fit.DIFFERS)


def _other_version(choice: Choice) -> Choice:
    verdicts = tuple(_differing(choice))
    return Choice(doubt=Doubt.OTHER_VERSION, candidates=choice.candidates, verdicts=verdicts)


def _remembered(memory: dict[str, T], key: str, make: Callable[[], T]) -> T:
    if (found := memory.get(key)) is None:
        if len(memory) >= _MOST_REMEMBERED:
            memory.clear()
        found = memory[key] = make()
    return found
