"""The Composition Playlist (SMPTE 429-7, Interop and IMF): what a show needs and how it runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dcpfs.formats import xml
from dcpfs.formats.signature import Signature, check_signature
from dcpfs.formats.values import Digest, Id, parse_number, parse_time
from dcpfs.problems import Flaw

ROOT = "CompositionPlaylist"
_WITHOUT_FILE = ("MainMarkers", "CompositionMetadataAsset")
_PICTURES = ("MainPicture", "MainStereoscopicPicture", "MainImageSequence")
_KINDS = {
    **dict.fromkeys(("Picture", "Image"), "picture"),
    **dict.fromkeys(("Sound", "Audio"), "sound"),
    **dict.fromkeys(("Subtitle", "Caption"), "subtitles"),
}


@dataclass(frozen=True, slots=True)
class Track:
    """One use of one file in a reel."""

    id: Id
    role: str
    key_id: Id | None
    digest: Digest | None
    rate: float | None
    seconds: float | None
    # Counted from 1.
    reel: int
    # One past the last frame that is played.
    last_frame: int | None

    @property
    def kind(self) -> str:
        """picture, sound, subtitles or data."""
        return next((kind for word, kind in _KINDS.items() if word in self.role), "data")

    @property
    def place(self) -> str:
        return f"{self.kind}, reel {self.reel}"


@dataclass(frozen=True, slots=True)
class Playlist:
    id: Id
    title: str
    kind: str
    # The first use of each file, in playing order.
    tracks: tuple[Track, ...]
    reels: tuple[tuple[Track, ...], ...]
    is_imf: bool
    is_interop: bool
    key_ids: frozenset[Id]
    seconds: float | None
    frame_rate: float | None
    stereoscopic: bool
    signature: Signature
    flaws: tuple[Flaw, ...]


def parse_cpl(data: bytes) -> Playlist:
    document = xml.load(data, ROOT)
    root = document.root
    reels = [*_dcp_reels(root), *_imf_segments(root)]
    uses = [track for reel in reels for track in reel]
    first_uses: dict[Id, Track] = {}
    for track in uses:
        first_uses.setdefault(track.id, track)
    pictures = [track for track in uses if _is_picture(track)]
    lengths = [reel_length(reel) for reel in reels]
    issued = parse_time(xml.text(root, "IssueDate"))
    return Playlist(
        id=xml.required_id(root),
        title=xml.text(root, "ContentTitleText") or xml.text(root, "ContentTitle"),
        kind=xml.text(root, "ContentKind"),
        tracks=tuple(first_uses.values()),
        reels=tuple(map(tuple, reels)),
        is_imf=xml.child(root, "SegmentList") is not None,
        is_interop="digicine.com" in xml.namespace(root),
        key_ids=frozenset(track.key_id for track in uses if track.key_id),
        seconds=sum(filter(None, lengths)) if lengths and None not in lengths else None,
        frame_rate=next((track.rate for track in pictures or uses if track.rate), None),
        stereoscopic=any("Stereo" in track.role for track in pictures),
        signature=check_signature(root, [root], xml.child(root, "Signer"), issued),
        flaws=document.flaws,
    )


def _dcp_reels(root: xml.Element) -> Iterator[list[Track]]:
    for number, reel in enumerate(xml.children(xml.child(root, "ReelList"), "Reel"), 1):
        yield [
            _track(element, asset_id, xml.name(element), None, number)
            for element in xml.children(xml.child(reel, "AssetList"))
            if xml.name(element) not in _WITHOUT_FILE
            and (asset_id := xml.optional_id(element, "Id"))
        ]


def _imf_segments(root: xml.Element) -> Iterator[list[Track]]:
    rate = _rate(xml.text(root, "EditRate"))
    for number, segment in enumerate(xml.children(xml.child(root, "SegmentList"), "Segment"), 1):
        yield [
            _track(resource, asset_id, xml.name(sequence), rate, number)
            for sequence in xml.children(xml.child(segment, "SequenceList"))
            for resource in xml.children(xml.child(sequence, "ResourceList"), "Resource")
            if (asset_id := xml.optional_id(resource, "TrackFileId"))
        ]


def _track(
    element: xml.Element, asset_id: Id, role: str, default_rate: float | None, reel: int
) -> Track:
    fields = xml.fields(element)

    def number(name: str) -> int | None:
        return parse_number(fields[name])

    frames = parse_number(fields["Duration"] or fields["SourceDuration"])
    if frames is None and (intrinsic := number("IntrinsicDuration")) is not None:
        frames = max(0, intrinsic - (number("EntryPoint") or 0))
    rate = _rate(fields["EditRate"]) or default_rate
    seconds = frames * (number("RepeatCount") or 1) / rate if frames is not None and rate else None
    digest = Digest.parse(fields["Hash"])
    last = None if frames is None else frames + (number("EntryPoint") or 0)
    return Track(asset_id, role, Id.parse(fields["KeyId"]), digest, rate, seconds, reel, last)


def _rate(text: str) -> float | None:
    terms = [parse_number(term) for term in text.replace("/", " ").split()]
    numerator, denominator, *_ = [*terms, 1] if terms else [None, None]
    return numerator / denominator if numerator and denominator else None


def _is_picture(track: Track) -> bool:
    return track.role in _PICTURES


def reel_length(reel: Sequence[Track]) -> float | None:
    """A reel runs as long as its picture, or without one as its longest track."""
    pictures = [track.seconds for track in reel if _is_picture(track) and track.seconds is not None]
    if pictures:
        return sum(pictures)
    return max((track.seconds for track in reel if track.seconds is not None), default=None)
