"""The Interop subtitle file, as far as it names other files."""

from dataclasses import dataclass

from dcpfs.formats import xml
from dcpfs.problems import Flaw

ROOT = "DCSubtitle"


@dataclass(frozen=True, slots=True)
class Subtitle:
    # Fonts and images, relative to the subtitle file.
    references: tuple[str, ...]
    flaws: tuple[Flaw, ...]


def parse_subtitle(data: bytes) -> Subtitle:
    document = xml.load(data, ROOT)
    fonts = [font.get("URI", "").strip() for font in document.root.iter("{*}LoadFont")]
    images = [xml.text(image) for image in document.root.iter("{*}Image")]
    return Subtitle(tuple(dict.fromkeys(filter(None, fonts + images))), document.flaws)
