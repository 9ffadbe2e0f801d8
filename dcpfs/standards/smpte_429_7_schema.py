"""Where a DCP's playlist breaks its schema in a way that servers mind."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from dcpfs.standards import xml
from dcpfs.text import clip

# The order is the same in both dialects. Elements that are not named here may stand anywhere.
_PLAYLIST = (
    *("Id", "AnnotationText", "IconId", "IssueDate", "Issuer", "Creator", "ContentTitleText"),
    *("ContentKind", "ContentVersion", "RatingList", "ReelList", "Signer", "Signature"),
)
_REEL = "Id", "AnnotationText", "AssetList"
_ASSET_LIST = "MainMarkers", "MainPicture", "MainSound", "MainSubtitle"
_TRACK = (
    *("Id", "AnnotationText", "EditRate", "IntrinsicDuration", "EntryPoint", "Duration"),
    *("KeyId", "Hash", "FrameRate", "ScreenAspectRatio", "Language", "MarkerList"),
)
_TRACKS = (
    *(*_ASSET_LIST, "MainStereoscopicPicture", "AuxData", "CompositionMetadataAsset"),
    *("MainCaption", "ClosedSubtitle", "ClosedCaption", "MainClosedCaption"),
)
_ORDERS = {"playlist": _PLAYLIST, "reel": _REEL, "assets": _ASSET_LIST, "track": _TRACK}
_ONE_A_REEL = {
    "MainPicture": "picture",
    "MainStereoscopicPicture": "picture",
    "MainSound": "sound",
    "MainSubtitle": "subtitle",
}


class Breach(NamedTuple):
    """One way in which a CPL departs from its schema."""

    # 0 outside the reels.
    reel: int
    # Continues "The CPL …" or "Reel 2 …".
    predicate: str


def breaches(root: xml.Element, reels: Sequence[xml.Element]) -> Iterator[Breach]:
    yield from (Breach(0, each) for each in _disorder("playlist", _tags(root)))
    for number, reel in enumerate(reels, 1):
        assets = xml.child(reel, "AssetList")
        found = [*_disorder("reel", _tags(reel))]
        if assets is not None:
            found += [*_disorder("assets", _tags(assets)), *_repeats(_tags(assets))]
            for track in filter(_has_known_order, xml.children(assets)):
                found += _disorder("track", _tags(track))
        yield from (Breach(number, each) for each in found)


def _has_known_order(element: xml.Element) -> bool:
    """An element that dcpfs does not know has a schema of its own."""
    return xml.name(element) in _TRACKS


def _tags(parent: xml.Element) -> tuple[object, ...]:
    """A comment's tag is not a string."""
    return tuple([child.tag for child in parent])


def _names(tags: tuple[object, ...]) -> list[str]:
    return [tag.rpartition("}")[2] for tag in tags if isinstance(tag, str)]


# A library has thousands of tracks, and only a few ways of writing one.
@lru_cache(maxsize=256)
def _disorder(kind: str, tags: tuple[object, ...]) -> tuple[str, ...]:
    order = _ORDERS[kind]
    known = [name for name in _names(tags) if name in order]
    for earlier, later in pairwise(known):
        if order.index(earlier) > order.index(later):
            return (f"has {earlier} before {later}, against the order of its schema",)
        if earlier == later and kind != "assets":
            return (f"has {clip(later)} twice in one element",)
    return ()


@lru_cache(maxsize=64)
def _repeats(tags: tuple[object, ...]) -> tuple[str, ...]:
    counts = Counter(_ONE_A_REEL[name] for name in _names(tags) if name in _ONE_A_REEL)
    return tuple(
        f"has {n} {kind} tracks where one is allowed" for kind, n in counts.items() if n > 1
    )
