"""SMPTE timed text (429-5): a subtitle document and its fonts and images, in one track file."""

from collections.abc import Mapping
from typing import NamedTuple

from dcpfs import limits
from dcpfs.problems import FlawError
from dcpfs.standards import font, xml
from dcpfs.standards import smpte_428_7_subtitle as subtitle
from dcpfs.standards.mxf.klv import OverLimitError, Pack, Reader
from dcpfs.standards.smpte_428_7_subtitle import Cues
from dcpfs.standards.values import Id
from dcpfs.text import clip

_MOST_NAMED = 8


class TimedText(NamedTuple):
    """What is found inside a SMPTE subtitle track file."""

    # Why its XML is not well-formed, or is no subtitle. Continues "The file …".
    fault: str | None = None
    # The root of its XML, where that is a kind of document that dcpfs does not know.
    unknown_root: str | None = None
    cues: Cues | None = None
    # The Ids of the first few resources that its XML names and that are not as they should be.
    absent_images: list[str] | None = None
    absent_fonts: list[str] | None = None
    false_fonts: list[str] | None = None


def read_timed_text(
    reader: Reader, document: Pack, resources: Mapping[str, int | None]
) -> TimedText:
    """`resources` has the offset of each font's or image's partition, or None if it has none."""
    size = document.end - document.start
    if size > limits.XML_BYTES:
        raise OverLimitError
    reader.allow(size)
    data = reader.read(document.start, size)
    root = xml.root_name(data[: xml.HEAD_BYTES])
    try:
        if root and subtitle.is_unknown_root(root):
            xml.load(data, root)
            return TimedText(unknown_root=clip(root, 40))
        parsed = subtitle.parse_subtitle(data)
    except FlawError as error:
        if error.flaw.code != "document-broken":
            raise OverLimitError from None
        return TimedText(error.flaw.predicate)

    def place(name: str) -> int | None:
        return resources.get(Id.parse(name) or "")

    fonts = {name: place(name) for name in parsed.fonts}
    return TimedText(
        fault=f"{parsed.flaws[0].predicate}, so it is not well-formed" if parsed.flaws else None,
        cues=parsed.cues,
        absent_images=[name for name in parsed.images if not place(name)][:_MOST_NAMED],
        absent_fonts=[name for name, at in fonts.items() if not at][:_MOST_NAMED],
        false_fonts=[n for n, at in fonts.items() if at and not _is_font(reader, at)][:_MOST_NAMED],
    )


def _is_font(reader: Reader, offset: int) -> bool:
    partition = reader.partition(offset)
    pack = partition and reader.pack(partition.essence_at)
    if not pack:
        return False
    size = min(pack.end, reader.size) - pack.start
    return font.is_font(reader.read(pack.start, min(size, font.HEAD_BYTES)), size)
