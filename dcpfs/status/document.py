"""The status document, which status.json and every `--json` are.

docs/reference.md explains each key, and `make schema` writes docs/status.schema.json from these
types. A key that is added must also be supplied by `older_releases.py`.
"""

from typing import Literal, TypedDict

from dcpfs.readiness.answers import Ready
from dcpfs.reading.copies.copy_status import AssetState
from dcpfs.standards.smpte_428_1_picture import Shape

WholeState = Literal["unverified", "verified", "damaged", "incomplete", "unverifiable"]
Cause = Literal["arriving", "forbidden"]


class FindingEntry(TypedDict):
    """A blocker or a caution."""

    code: str
    message: str


class ShowFindingEntry(FindingEntry):
    """A blocker or a caution of a show, with the Id of the film that it is about."""

    composition: str | None


class CandidateEntry(TypedDict):
    """A film that a title in the schedule may mean."""

    id: str
    title: str
    kind: str | None
    source: str | None
    alias: str | None


class ShowEntry(TypedDict):
    """One row of the schedule, and whether it will play."""

    start: str | None
    end: str | None
    screen: str | None
    typed_screen: str
    film: str
    marks: str
    line: int
    composition: str | None
    compositions: list[str]
    matched_by: str | None
    alias_line: int | None
    candidates: list[CandidateEntry]
    ready: Ready
    blockers: list[ShowFindingEntry]
    cautions: list[ShowFindingEntry]


class VolumeEntry(TypedDict):
    """A connected volume."""

    path: str
    asset_map: str | None
    index: int
    count: int


class SignerEntry(TypedDict):
    """Who has signed a document."""

    name: str
    subject: str
    chain_links: bool
    in_date: bool | None


class Signed(TypedDict):
    """What a package, a composition and a KDM each say of their signature."""

    signature: Literal["valid", "invalid", "unsigned"]
    trusted: bool | None
    signer: SignerEntry | None


class Standing(TypedDict):
    """Since when some files have all been verified, and why one is missing if that is no fault."""

    verified_at: str | None
    cause: Cause | None


class PartEntry(TypedDict):
    """A stretch of an asset that lies on one volume."""

    volume: int
    offset: int
    size: int
    present: bool


class BadRangeEntry(TypedDict):
    """A stretch of an asset that is damaged."""

    offset: int
    size: int
    first_frame: int | None
    last_frame: int | None
    place: str | None


class AssetEntry(Standing):
    """One file."""

    id: str
    path: str
    size: int
    kind: str | None
    reel: int | None
    state: AssetState
    checked: int
    bad_ranges: list[BadRangeEntry]
    covered_by: str | None
    parts: list[PartEntry]


class PackageEntry(Standing, Signed):
    """A Packing List and its files."""

    id: str
    title: str
    path: str
    group: str | None
    icon: str | None
    state: WholeState
    size: int
    sources: list[str]
    missing_volumes: list[int]
    assets: list[AssetEntry]


class Area(TypedDict):
    """A size in pixels."""

    width: int
    height: int


class Picture(TypedDict):
    """A film's picture, as its longest reel has it."""

    width: int | None
    height: int | None
    shape: Shape
    peak_mbit: float | None
    active_area: Area | None


class Sound(TypedDict):
    """A film's sound, as its longest reel has it."""

    channels: int | None
    sample_rate: int | None
    layout: str | None
    immersive: bool | None


class Languages(TypedDict):
    """A film's languages, as tags such as de-AT."""

    spoken: list[str]
    subtitles: list[str]
    captions: list[str]


class Card(TypedDict):
    """The film card: what it takes to set up a show. What the files do not say is null."""

    full_title: str | None
    standard: str | None
    picture: Picture | None
    sound: Sound | None
    languages: Languages | None
    credits_at: float | None


class AnswerEntry(TypedDict):
    """Whether a film will play on a server, and with which KDM."""

    ready: Ready
    blockers: list[FindingEntry]
    cautions: list[FindingEntry]
    keys: str
    best_kdm: str | None
    key_ends: str | None
    kept_for: list[str]


class ServerEntry(AnswerEntry):
    """A film's answer on one server."""

    name: str
    label: str


class CompositionEntry(AnswerEntry, Standing, Card, Signed):
    """One version of a film, with the answer of its best server."""

    id: str
    title: str
    path: str | None
    state: WholeState
    package: str | None
    source: str | None
    borrows_from: list[str]
    kind: str | None
    duration: float | None
    frame_rate: float | None
    stereoscopic: bool
    encrypted: bool
    missing_assets: list[str]
    kdms: list[str]
    servers: list[ServerEntry]


class KdmEntry(Signed):
    """A Key Delivery Message."""

    id: str
    cpl: str
    title: str
    path: str | None
    source: str
    recipient: str
    device: str
    for_us: bool | None
    screens: list[str]
    not_before: str
    not_after: str
    window: str
    key_count: int


class ProblemEntry(TypedDict):
    """One thing that is wrong, and where."""

    severity: Literal["error", "warning"]
    code: str
    path: str
    message: str
    origin: str
    urgent: bool
    compositions: list[str]


class Status(TypedDict):
    """All that dcpfs knows of some sources, at one moment."""

    schema: int
    at: str
    verify: str
    wait: float
    screens: list[str]
    screens_named: bool
    schedule: str | None
    unused_columns: list[str]
    aliases: str | None
    shows: list[ShowEntry]
    volumes: list[VolumeEntry]
    packages: list[PackageEntry]
    compositions: list[CompositionEntry]
    kdms: list[KdmEntry]
    unlisted_assets: list[AssetEntry]
    problems: list[ProblemEntry]
    left_out: list[ProblemEntry]
    notices: list[str]
