"""The subtitle file, as far as it names other files."""

from dataclasses import dataclass

from dcpfs.formats import xml
from dcpfs.formats.values import Id
from dcpfs.problems import Flaw

INTEROP_ROOT = "DCSubtitle"
ROOTS = INTEROP_ROOT, "SubtitleReel"


@dataclass(frozen=True, slots=True)
class Subtitle:
    id: Id | None
    # Relative to the subtitle file. SMPTE's form names them by Id, inside a track file.
    fonts: tuple[str, ...]
    images: tuple[str, ...]
    flaws: tuple[Flaw, ...]


def parse_subtitle(data: bytes) -> Subtitle:
    document = xml.load(data, *ROOTS)
    root = document.root
    fonts = [font.get("URI", "").strip() for font in root.iter("{*}LoadFont")]
    images = [xml.text(image) for image in root.iter("{*}Image")]
    return Subtitle(
        xml.optional_id(root, "SubtitleID") or xml.optional_id(root, "Id"),
        tuple(dict.fromkeys(filter(None, fonts))),
        tuple(dict.fromkeys(name for name in images if name and not name.startswith("urn:"))),
        document.flaws,
    )
