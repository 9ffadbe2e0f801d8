"""What each column of a schedule is for, by its name in the header."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from dcpfs.programme.words import words


class Role(Enum):
    """What a column says about a show."""

    DATE = auto()
    # A weekday, or a date.
    DAY = auto()
    TIME = auto()
    SCREEN = auto()
    # A screen, or the whole cinema.
    VENUE = auto()
    FILM = auto()
    # Which version is shown: 3D, a language, subtitles.
    MARKS = auto()
    SUBTITLES = auto()


# Without case, accents and spaces: first in English, then in German, French, Spanish, Italian and
# Dutch. Where a row fills several columns of one role, the one whose name stands first counts.
_NAMES = {
    Role.DATE: ("date startdate businessdate", "datum fecha data spieldatum"),
    Role.DAY: ("day weekday dayweek", "tag wochentag spieltag jour dia giorno dag"),
    Role.TIME: (
        "start showtime scheduledtime starttime time datetime startdatetime dateandtime starts "
        "startsat begin begins when featurestart featurestarttime featuretime filmstart",
        "uhrzeit zeit beginn anfang startzeit anfangszeit spielzeit datumuhrzeit termin heure "
        "horaire debut heuredebut dateheure hora horario inicio horainicio fechahora ora orario "
        "inizio orainizio dataora tijd aanvang starttijd begintijd aanvangstijd seance sesion",
    ),
    Role.SCREEN: (
        "screen auditorium aud hall room house screenid auditoriumid",
        "saal kinosaal leinwand salle ecran sala pantalla schermo zaal",
    ),
    Role.VENUE: ("theater theatre cinema venue location", "kino spielstatte ort lieu cine locatie"),
    Role.FILM: (
        "cpl cplid cpltitle composition film title feature filmtitle movie movietitle "
        "featuretitle event eventtitle",
        "titel filmtitel veranstaltung titre titrefilm pelicula titulo titulopelicula titolo "
        "titolofilm",
    ),
    Role.MARKS: (
        "format filmformat version filmversion language audio audiolanguage attributes tags "
        "dimension 2d3d",
        "fassung sprache sprachfassung sprachversion langue formato idioma versione lingua "
        "formaat versie taal",
    ),
    Role.SUBTITLES: (
        "subtitles subtitle subs subtitlelanguage",
        "untertitel soustitres subtitulos sottotitoli ondertiteling ondertitels",
    ),
}
# Words that add nothing to a column's name: "Show Date", "Screen No.", "Titre du film".
_FILLERS = {
    *("show", "showing", "screening", "session", "performance", "perf", "scheduled", "local"),
    *("name", "number", "no", "nr", "num", "n", "of", "the", "de", "du", "del", "di", "la", "y"),
    *("et", "e", "und", "nom", "nombre", "nome", "naam", "numero", "nummer", "seance", "sesion"),
}


class Column(NamedTuple):
    """A name that dcpfs knows."""

    role: Role
    rank: int
    is_english: bool


_COLUMNS = {
    name: Column(role, rank, name in english.split())
    for role, (english, others) in _NAMES.items()
    for rank, name in enumerate(f"{english} {others}".split())
}


class Columns:
    """The header of one table."""

    def __init__(self, header: Sequence[str]) -> None:
        self._header = header
        known = {place: found for place, name in enumerate(header) if (found := _column(name))}
        self._places: dict[Role, list[int]] = {role: [] for role in Role}
        for place in sorted(known, key=lambda each: known[each].rank):
            self._places[known[place].role].append(place)
        if self.has(Role.SCREEN):
            self._places[Role.VENUE] = []
        self.is_english = all(each.is_english for each in known.values())

    def has(self, role: Role) -> bool:
        return bool(self._places[role])

    @property
    def unused(self) -> list[str]:
        used = {place for places in self._places.values() for place in places}
        return [name for place, name in enumerate(self._header) if name and place not in used]

    def filled(self, cells: Sequence[str], role: Role) -> list[str]:
        """A row's cells of this role that are not empty, with the one that counts first."""
        return [cells[each] for each in self._places[role] if each < len(cells) and cells[each]]


@lru_cache(maxsize=1024)
def _column(name: str) -> Column | None:
    # What stands in brackets is a hint to whoever fills it in: "Date (dd/mm/yyyy)".
    parts = words(name[:100].partition("(")[0])
    telling = [each for each in parts if each not in _FILLERS]
    return _COLUMNS.get("".join(parts)) or _COLUMNS.get("".join(telling))
