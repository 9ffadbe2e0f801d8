"""The Composition Playlist (SMPTE 429-7, Interop and IMF): what a show needs and how it runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dcpfs.problems import Flaw
from dcpfs.standards import xml
from dcpfs.standards.signing.signature import Signature, check_signature
from dcpfs.standards.smpte_429_7_schema import Breach, breaches
from dcpfs.standards.values import Digest, Id, parse_number, parse_rate, parse_time

ROOT = "CompositionPlaylist"
_MARKERS, _METADATA = "MainMarkers", "CompositionMetadataAsset"
_END_CREDITS = "FFEC"
_PICTURES = ("MainPicture", "MainStereoscopicPicture", "MainImageSequence")
_TEXTS = (
    *("MainSubtitle", "MainCaption", "ClosedSubtitle", "ClosedCaption", "MainClosedCaption"),
    *("SubtitlesSequence", "HearingImpairedCaptionsSequence"),
)
# Any other element is a data track. New ones keep being invented, so a name's words prove nothing.
_KINDS = {
    **dict.fromkeys(_PICTURES, "picture"),
    **dict.fromkeys(("MainSound", "MainAudioSequence"), "sound"),
    **dict.fromkeys(_TEXTS, "subtitles"),
}
_AUX_DATA = "AuxData"
# The end of the DataType of Atmos, which IAB (SMPTE 429-18) shares.
_IMMERSIVE_TYPE = "0e09060400000000"


class Track(NamedTuple):
    """One use of one file in a reel."""

    id: Id
    # Its element in the CPL, such as MainSound, and its kind: picture, sound, subtitles or data.
    role: str
    kind: str
    key_id: Id | None
    digest: Digest | None
    rate: float | None
    seconds: float | None
    # Counted from 1.
    reel: int
    # The frames that are played: the first, and one past the last.
    first_frame: int
    last_frame: int | None
    # How many frames the CPL says that the file has.
    intrinsic_frames: int | None
    language: str
    # Whether it is Atmos or IAB.
    is_immersive: bool

    @property
    def place(self) -> str:
        return f"{self.kind}, reel {self.reel}"

    @property
    def is_known(self) -> bool:
        """Whether dcpfs knows this element of a reel, and so what kind of file it names."""
        return self.kind != "data" or self.role == _AUX_DATA

    @property
    def may_lack_a_file(self) -> bool:
        """An unknown element may hold all its data itself, as markers do, unless it has a hash."""
        return not (self.is_known or self.digest or self.key_id or self.role.endswith("Sequence"))

    @property
    def is_stereoscopic(self) -> bool:
        return self.role == "MainStereoscopicPicture"

    @property
    def is_closed(self) -> bool:
        """Whether this is text for a viewer's own display, which has its own font."""
        return "Closed" in self.role


class Presentation(NamedTuple):
    """What the CPL's optional metadata (SMPTE 429-16) adds for setting up a show."""

    full_title: str = ""
    # A symbol such as "51", and one for each channel: "L", "LFE", or "-" if it is not in use.
    sound_field: str = ""
    channel_labels: tuple[str, ...] = ()
    subtitle_languages: tuple[str, ...] = ()
    # The width and height of the picture without its black bars.
    active_area: tuple[int, int] | None = None


@dataclass(frozen=True, slots=True)
class Playlist:
    """A Composition Playlist (CPL): which track files play, in which order."""

    id: Id
    title: str
    kind: str
    # The first use of each file, in playing order.
    tracks: tuple[Track, ...]
    reels: tuple[tuple[Track, ...], ...]
    # Empty for IMF.
    reel_ids: tuple[Id | None, ...]
    is_imf: bool
    is_interop: bool
    key_ids: frozenset[Id]
    seconds: float | None
    frame_rate: float | None
    stereoscopic: bool
    # Seconds from the start to the end credits.
    credits_at: float | None
    presentation: Presentation
    signature: Signature
    breaches: tuple[Breach, ...]
    flaws: tuple[Flaw, ...]

    @property
    def standard(self) -> str:
        return "imf" if self.is_imf else "interop" if self.is_interop else "smpte"

    def reel_start(self, reel: int) -> float | None:
        """Seconds from the start of the film."""
        return _total_length(self.reels[: reel - 1])


def parse_cpl(data: bytes) -> Playlist:
    document = xml.load(data, ROOT)
    root = document.root
    elements = list(xml.children(xml.child(root, "ReelList"), "Reel"))
    found = list(breaches(root, elements)) if elements else []
    reels = [_dcp_reel(each, number, found) for number, each in enumerate(elements, 1)]
    reels += _imf_segments(root)
    uses = [track for reel in reels for track in reel]
    first_uses: dict[Id, Track] = {}
    for track in uses:
        first_uses.setdefault(track.id, track)
    pictures = [track for track in uses if track.role in _PICTURES]
    fields = xml.fields(root)
    return Playlist(
        id=Id.parse(fields["Id"]) or xml.required_id(root),
        title=fields["ContentTitleText"] or fields["ContentTitle"],
        kind=fields["ContentKind"],
        tracks=tuple(first_uses.values()),
        reels=tuple(reels),
        reel_ids=tuple(xml.optional_id(each, "Id") for each in elements),
        is_imf="SegmentList" in fields,
        is_interop="digicine.com" in xml.namespace(root),
        key_ids=frozenset(track.key_id for track in uses if track.key_id),
        seconds=_total_length(reels) if reels else None,
        frame_rate=next((track.rate for track in pictures or uses if track.rate), None),
        stereoscopic=any(track.is_stereoscopic for track in pictures),
        credits_at=_credits_at(root, elements, reels),
        presentation=_presentation(next(root.iter("{*}" + _METADATA), None)),
        signature=check_signature(
            root, [root], xml.child(root, "Signer"), parse_time(fields["IssueDate"])
        ),
        breaches=tuple(found),
        flaws=document.flaws,
    )


def reel_length(reel: Sequence[Track]) -> float | None:
    """A reel runs as long as its picture, or without one as its longest track."""
    known = [(track.role, track.seconds) for track in reel if track.seconds is not None]
    pictures = [seconds for role, seconds in known if role in _PICTURES]
    return sum(pictures) if pictures else max((seconds for _, seconds in known), default=None)


def _total_length(reels: Sequence[Sequence[Track]]) -> float | None:
    lengths = [reel_length(reel) for reel in reels]
    return None if None in lengths else sum(filter(None, lengths))


def _dcp_reel(reel: xml.Element, number: int, found: list[Breach]) -> tuple[Track, ...]:
    """What a track lacks that the checks would need is added to `found`."""
    tracks = []
    for element in xml.children(xml.child(reel, "AssetList")):
        if (role := xml.name(element)) in (_MARKERS, _METADATA):
            continue
        fields = xml.fields(element)
        if asset_id := Id.parse(fields["Id"]):
            tracks.append(track := _track(fields, asset_id, role, None, number))
            if track.is_known and (track.rate is None or track.last_frame is None):
                lacking = "duration" if track.rate else "EditRate"
                found.append(Breach(number, f"has no usable {lacking} for its {track.kind}"))
        elif role in _KINDS:
            found.append(Breach(number, f"has no Id for its {_KINDS[role]}"))
    return tuple(tracks)


def _imf_segments(root: xml.Element) -> Iterator[tuple[Track, ...]]:
    for number, segment in enumerate(xml.children(xml.child(root, "SegmentList"), "Segment"), 1):
        rate = parse_rate(xml.text(root, "EditRate"))
        yield tuple(
            _track(xml.fields(resource), asset_id, xml.name(sequence), rate, number)
            for sequence in xml.children(xml.child(segment, "SequenceList"))
            for resource in xml.children(xml.child(sequence, "ResourceList"), "Resource")
            if (asset_id := xml.optional_id(resource, "TrackFileId"))
        )


def _track(
    fields: Mapping[str, str], asset_id: Id, role: str, default_rate: float | None, reel: int
) -> Track:
    first = parse_number(fields["EntryPoint"]) or 0
    intrinsic = parse_number(fields["IntrinsicDuration"])
    frames = parse_number(fields["Duration"] or fields["SourceDuration"])
    if frames is None and intrinsic is not None:
        frames = max(0, intrinsic - first)
    rate = parse_rate(fields["EditRate"]) or default_rate
    repeats = parse_number(fields["RepeatCount"]) or 1
    return Track(
        id=asset_id,
        role=role,
        kind=_KINDS.get(role, "data"),
        key_id=Id.parse(fields["KeyId"]),
        digest=Digest.parse(fields["Hash"]),
        rate=rate,
        seconds=frames * repeats / rate if frames is not None and rate else None,
        reel=reel,
        first_frame=first,
        last_frame=None if frames is None else first + frames,
        intrinsic_frames=intrinsic,
        language=fields["Language"],
        is_immersive=role == "IABSequence"
        or fields["DataType"].lower().replace(".", "").endswith(_IMMERSIVE_TYPE),
    )


def _credits_at(
    root: xml.Element, elements: Sequence[xml.Element], reels: Sequence[Sequence[Track]]
) -> float | None:
    if next(root.iter("{*}Marker"), None) is None:
        return None
    for before, reel in enumerate(elements):
        markers = xml.child(reel, "AssetList", _MARKERS)
        rates = parse_rate(xml.text(markers, "EditRate")), *(each.rate for each in reels[before])
        rate, start = next(filter(None, rates), None), _total_length(reels[:before])
        for marker in xml.children(xml.child(markers, "MarkerList"), "Marker"):
            offset = parse_number(xml.text(marker, "Offset"))
            if xml.text(marker, "Label") == _END_CREDITS and offset is not None:
                skipped = parse_number(xml.text(markers, "EntryPoint")) or 0
                return None if start is None or not rate else start + (offset - skipped) / rate
    return None


def _presentation(metadata: xml.Element | None) -> Presentation:
    if metadata is None:
        return Presentation()
    area = xml.child(metadata, "MainPictureActiveArea")
    width, height = (parse_number(xml.text(area, name)) for name in ("Width", "Height"))
    sound_field, _, channels = xml.text(metadata, "MainSoundConfiguration").partition("/")
    return Presentation(
        full_title=xml.text(metadata, "FullContentTitleText"),
        sound_field=sound_field.strip(),
        channel_labels=tuple(channels.replace(",", " ").split()),
        subtitle_languages=tuple(xml.text(metadata, "MainSubtitleLanguageList").split()),
        active_area=(width, height) if width and height else None,
    )
