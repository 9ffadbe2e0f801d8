"""What the checks look at."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import MAXYEAR, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from dcpfs.catalog.keys.credentials import Credentials, Server
from dcpfs.catalog.keys.key_verdicts import judge
from dcpfs.catalog.model import Asset
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.library.inspection import Inspections
from dcpfs.library.snapshot import Snapshot
from dcpfs.reading.copies.copy import Copy
from dcpfs.standards.mxf.track_file import TrackFile
from dcpfs.standards.smpte_429_7_cpl import Track
from dcpfs.standards.smpte_430_1_kdm import Kdm
from dcpfs.text import local_time, when

# Interop's one kind of asset in a reel that is neither a track file nor a subtitle.
_NO_TRACK_FILE = "ProjectorData"


class Use(NamedTuple):
    """A track file in a reel: what the CPL says of it, and what lies inside it."""

    # For messages: "picture.mxf (picture, reel 1)".
    name: str
    track: Track
    file: TrackFile


def held_tracks(composition: Composition) -> list[tuple[Track, Asset]]:
    """Each use of a file that some package holds."""
    held = {holding.asset.id: holding.asset for holding in composition.holdings}
    return [(t, held[t.id]) for reel in composition.playlist.reels for t in reel if t.id in held]


def is_track_file(track: Track, asset: Asset) -> bool:
    """Whether this should be MXF. The scan has read what is XML."""
    return not (asset.document and asset.document.root) and track.role != _NO_TRACK_FILE


def assets_to_inspect(composition: Composition) -> list[Asset]:
    files = [asset for track, asset in held_tracks(composition) if is_track_file(track, asset)]
    return [*files, *composition.fonts]


class Film:
    """A composition as it lies on the drives now."""

    def __init__(
        self, composition: Composition, snapshot: Snapshot, inspections: Inspections
    ) -> None:
        self.composition, self.playlist = composition, composition.playlist
        self.copies: Mapping[Asset, Copy] = snapshot.copies
        self.inspections = inspections
        # By reel, the title of another playlist that gives this reel's Id to other files.
        self.shared_reel_ids = snapshot.shared_reel_ids.get(composition, {})
        self.states = {asset: self.copies[asset].state for asset in composition.assets}
        self._unlisted_folders = snapshot.catalogue.unlisted_folders

        held = held_tracks(composition)
        # Every track file that has been looked into. What a damaged one holds proves nothing.
        self.inspected = [
            Use(f"{asset.name} ({track.place})", track, found.track)
            for track, asset in held
            if self.states[asset] != "damaged"
            and is_track_file(track, asset)
            and (found := inspections.of(self.copies[asset]))
        ]
        # The rest is for the checks, and empty for IMF, which is only checked for wholeness.
        is_dcp = not self.playlist.is_imf
        self.reels = self.playlist.reels if is_dcp else ()
        self.uses = held if is_dcp else []
        self.files = [use for use in self.inspected if use.file.is_mxf] if is_dcp else []
        # These are of the kind that the CPL says, so that the checks of that kind apply.
        fitting = [use for use in self.files if use.file.header.kind == use.track.kind]
        self.pictures = [use for use in fitting if use.track.kind == "picture"]
        self.sounds = [use for use in fitting if use.track.kind == "sound"]
        self.timed_texts = [use for use in fitting if use.track.kind == "subtitles"]
        # Of a data track, such as Atmos, only the Id, key, length and structure are checked.
        self.main_files = [use for use in self.files if use.track.kind != "data"]

    @property
    def is_checked(self) -> bool:
        """Whether every check has run, on the files as they are now."""
        if "unverified" in self.states.values():
            return False
        wanted = assets_to_inspect(self.composition) if self.reels else []
        found = (self.inspections.of(self.copies[asset]) for asset in wanted)
        return all(each and each.is_final for each in found) and not self._is_out_of_sight()

    @property
    def cpl(self) -> str:
        """The playlist, as the subject of a message."""
        return f"The CPL {self.composition.home.asset.name}"

    def name(self, asset: Asset) -> str:
        role = next((track.place for track in self.playlist.tracks if track.id == asset.id), None)
        return f"{asset.name} ({role})" if role else asset.name

    def _is_out_of_sight(self) -> bool:
        """Whether the last scan got no answer from a folder that holds one of its files."""
        files = (file.on_disk for asset in self.states for file in asset.layout.files)
        unlisted = self._unlisted_folders
        return bool(unlisted) and any(os.path.dirname(file.path) in unlisted for file in files)


@dataclass(frozen=True)
class Screening:
    """An encrypted composition on one server, or on any, at one moment."""

    composition: Composition
    kdms: Sequence[Kdm]
    # Where it has none: a KDM for another version of the same film, if there is one.
    near_miss: Kdm | None
    server: Server | None
    moment: datetime
    # Whether the moment is a show's start, from which "in 2 days" would not count.
    is_booked: bool = False
    # The end of the block that it is part of.
    block_end: datetime | None = None

    def when(self, moment: datetime) -> str:
        return f"on {local_time(moment)}" if self.is_booked else when(moment, self.moment)

    def keys_at(
        self, moment: datetime, kdms: Sequence[Kdm] | None = None
    ) -> tuple[str, Kdm | None]:
        credentials = Credentials((self.server,) if self.server else ())
        return judge(self.composition.playlist, kdms or self.kdms, credentials, moment)

    @cached_property
    def keys(self) -> tuple[str, Kdm | None]:
        return self.keys_at(self.moment)

    @property
    def key_ends(self) -> datetime | None:
        """When its deciding KDM ends, or the last of those that follow on without a gap."""
        verdict, kdm = self.keys
        end = kdm.not_after if kdm and verdict in ("ok", "not-yet-valid", "expired") else None
        while end and end.year < MAXYEAR:
            verdict, kdm = self.keys_at(end + timedelta(seconds=1))
            if not (kdm and verdict == "ok"):
                break
            end = kdm.not_after
        return end

    @cached_property
    def working_kdms(self) -> list[Kdm]:
        return [kdm for kdm in self.kdms if self.keys_at(self.moment, [kdm])[0] == "ok"]
