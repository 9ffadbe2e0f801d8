"""Sets of volumes. A set outlives its volumes, so a drive that comes back is known again."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from dcpfs.catalog.volumes.layout import VOLUME_ABSENT, Part
from dcpfs.catalog.volumes.volume import Volume
from dcpfs.containers.paths import shared_length
from dcpfs.standards.smpte_429_9_asset_map import NO_MAP, AssetMap, Chunk, MapEntry
from dcpfs.storage import files
from dcpfs.storage.files import File


@dataclass(eq=False)
class VolumeSet:
    """One physical copy of what one Asset Map describes. Only the scanner changes it."""

    asset_map: AssetMap
    volumes: dict[int, Volume] = field(default_factory=dict)
    # Where each volume was last seen.
    homes: dict[int, str] = field(default_factory=dict)
    _sizes: dict[Chunk, int] = field(default_factory=dict)

    @property
    def origin(self) -> str:
        return self.volumes[min(self.volumes)].path if self.volumes else self.homes[min(self.homes)]

    def parts(self, entry: MapEntry) -> list[Part]:
        parts = []
        for number, chunk in enumerate(entry.chunks):
            volume = self.volumes.get(chunk.volume)
            found = volume.chunks.get(chunk, files.MISSING) if volume else VOLUME_ABSENT
            if isinstance(found, File):
                self._sizes[chunk] = found.size
            elif volume:
                self._sizes.pop(chunk, None)
            parts.append(Part(number, chunk, found, self._sizes.get(chunk)))
        return parts

    def take(self, volume: Volume) -> None:
        self.volumes[volume.index] = volume
        self.homes[volume.index] = volume.path


class VolumeSets:
    """Groups volumes into their sets, and knows a set again at a later scan."""

    def __init__(self) -> None:
        self._by_map: dict[AssetMap, list[VolumeSet]] = defaultdict(list)

    def group(self, volumes: Iterable[Volume]) -> list[VolumeSet]:
        """Deal these volumes out. Returns every set ever seen, the emptied ones too."""
        arrived: dict[AssetMap, list[Volume]] = defaultdict(list)
        for volume in sorted(volumes, key=lambda volume: (volume.index, volume.path)):
            arrived[volume.asset_map].append(volume)
        for asset_map, found in arrived.items():
            if asset_map not in self._by_map:
                self._by_map[asset_map] = self._adopt(asset_map, found)
        for asset_map, sets in self._by_map.items():
            _deal(arrived.get(asset_map, []), sets)
        return [each for sets in self._by_map.values() for each in sets]

    def _adopt(self, asset_map: AssetMap, volumes: list[Volume]) -> list[VolumeSet]:
        """A map that arrives last takes over from its folder, so that the names stay."""
        places, mapless = {volume.path for volume in volumes}, self._by_map.get(NO_MAP, [])
        adopted = [each for each in mapless if asset_map != NO_MAP and each.homes[1] in places]
        for each in adopted:
            mapless.remove(each)
            each.asset_map = asset_map
        return adopted


def _deal(volumes: list[Volume], sets: list[VolumeSet]) -> None:
    by_home = {(i, path): each for each in reversed(sets) for i, path in each.homes.items()}
    for each in sets:
        each.volumes = {}
    newcomers: dict[int, list[Volume]] = defaultdict(list)
    for volume in volumes:
        if known := by_home.get((volume.index, volume.path)):
            known.take(volume)
        else:
            newcomers[volume.index].append(volume)
    for index, waiting in newcomers.items():
        _seat(waiting, [each for each in sets if index not in each.volumes])
        for volume in waiting:
            sets.append(VolumeSet(volume.asset_map))
            sets[-1].take(volume)

    # Two partial copies that complete each other are one copy.
    partial = [each for each in sets if 0 < len(each.volumes) < each.asset_map.volume_count]
    for position, each in enumerate(partial):
        for later in partial[position + 1 :]:
            if each.volumes and each.volumes.keys().isdisjoint(later.volumes):
                for volume in later.volumes.values():
                    each.take(volume)
                later.volumes = {}
    for each in partial:
        for volume in list(each.volumes.values()):
            each.volumes = dict.fromkeys(volume.also, volume) | each.volumes


def _seat(waiting: list[Volume], vacant: list[VolumeSet]) -> None:
    """Move volumes from `waiting` into vacant sets, pairing those that lie closest together."""

    def closeness(pair: tuple[Volume, VolumeSet]) -> tuple[bool, int]:
        volume, each = pair
        shared = (shared_length([volume.path, home]) for home in each.homes.values())
        return bool(each.volumes), max(shared)

    for volume, each in sorted(
        ((v, s) for v in waiting for s in vacant), key=closeness, reverse=True
    ):
        if volume.index not in each.volumes and volume in waiting:
            each.take(volume)
            waiting.remove(volume)
