"""The film card: what a projectionist needs to set up a show, as the files themselves say it."""

from dcpfs.programme.titles.traits import languages
from dcpfs.readiness.film import Film
from dcpfs.standards.smpte_428_1_picture import SHAPES
from dcpfs.status.document import Card, Picture, Sound
from dcpfs.status.sound_layout import sound_layout


def film_card(film: Film) -> Card:
    """The keys of the status. Where reels differ, it speaks of the longest, not of a logo."""
    credits_at = film.playlist.credits_at
    files = {use.track.id: use.file for use in film.inspected}
    tags = languages(film.composition, lambda asset: files.get(asset.id))
    return {
        "full_title": film.playlist.presentation.full_title or None,
        "standard": film.playlist.standard,
        "picture": _picture(film),
        "sound": _sound(film),
        "languages": {
            "spoken": tags["spoken"],
            "subtitles": tags["subtitles"],
            "captions": tags["captions"],
        },
        "credits_at": credits_at and round(credits_at, 3),
    }


def _picture(film: Film) -> Picture | None:
    uses = [use for use in film.inspected if use.track.kind == "picture" and use.file.header.width]
    if not uses:
        return None
    header = max(uses, key=lambda use: use.track.seconds or 0).file.header
    peaks = [use.file.peak_mbit for use in uses]
    pictures = sum(track.kind == "picture" for reel in film.playlist.reels for track in reel)
    is_known = len(peaks) == pictures and None not in peaks
    area = film.playlist.presentation.active_area
    return {
        "width": header.width,
        "height": header.height,
        "shape": SHAPES.get((header.width or 0, header.height or 0), "other"),
        "peak_mbit": max(peak or 0 for peak in peaks) if is_known else None,
        "active_area": area and {"width": area[0], "height": area[1]},
    }


def _sound(film: Film) -> Sound | None:
    uses = [use for use in film.inspected if use.track.kind == "sound" and use.file.header.channels]
    if not uses:
        return None
    header = max(uses, key=lambda use: use.track.seconds or 0).file.header
    is_in_a_file = any(use.file.header.kind == "immersive sound" for use in film.inspected)
    return {
        "channels": header.channels,
        "sample_rate": round(header.sample_rate) if header.sample_rate else None,
        "layout": sound_layout(film.playlist.presentation, header),
        "immersive": is_in_a_file or any(track.is_immersive for track in film.playlist.tracks),
    }
