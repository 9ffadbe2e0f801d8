"""Split a single-volume DCP over several volumes, as SMPTE 429-9:2007 describes."""

import os
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import click
from lxml import etree

from dcpfs.containers import paths
from dcpfs.containers.paths import MAP_NAMES
from dcpfs.errors import DcpfsError
from dcpfs.library.scans import Library
from dcpfs.reading.settings import Settings
from dcpfs.standards import xml
from dcpfs.storage.files import File
from dcpfs.storage.scanning.resolver import resolve

# From a file's name and size to the volume and length of each of its chunks.
Plan = Callable[[str, int], Sequence[tuple[int, int]]]
_STEP = 1 << 22


def every_file(volumes: int) -> Plan:
    """Cut each file into one chunk per volume, at odd offsets."""

    def plan(_name: str, size: int) -> list[tuple[int, int]]:
        cuts = [0, *(min(size, size * n // volumes | 1) for n in range(1, volumes)), size]
        return [(n, end - start) for n, (start, end) in enumerate(pairwise(cuts), 1)]

    return plan


def in_turn(volumes: int, total: int) -> Plan:
    """Fill one volume after the other, and cut only the files that do not fit."""
    room, used = -(-total // volumes) | 1, 0

    def plan(_name: str, size: int) -> list[tuple[int, int]]:
        nonlocal used
        chunks: list[tuple[int, int]] = []
        while size or not chunks:
            length = min(size, room - used % room)
            chunks.append((min(used // room + 1, volumes), length))
            used, size = used + length, size - length
        return chunks

    return plan


def split(
    source: Path, targets: Sequence[Path], plan: Plan | None = None, *, same_names: bool = False
) -> list[Path]:
    """Write volume 1, 2, … into `targets`. A file that the source lacks stays lacking."""
    source = source.resolve()
    library = Library.open([str(source)], Settings("off"))
    folders = library.scanner.folders
    own = [each for each in library.snapshot.catalogue.deliveries if each.origin == str(source)]
    if not own or any(each.asset_map.volume_count > 1 for each in own):
        raise DcpfsError(f"{source} is not a single-volume DCP with a readable Asset Map.")
    for target in targets:
        if target.resolve().is_relative_to(source) or (target.exists() and any(target.iterdir())):
            raise DcpfsError(f"{target} must be new or empty, and lie outside the source.")

    map_name = min(name for name in os.listdir(source) if name.lower() in MAP_NAMES)
    root = xml.load((source / map_name).read_bytes(), "AssetMap").root
    found: dict[xml.Element, File] = {}
    for chunk_list in root.iter("{*}ChunkList"):
        chunks = list(xml.children(chunk_list, "Chunk"))
        if len(chunks) > 1:
            raise DcpfsError(f"{source} has chunked assets already.")
        if chunks and isinstance(
            f := resolve(folders, str(source), xml.text(chunks[0], "Path")), File
        ):
            found[chunks[0]] = f
    plan = plan or in_turn(len(targets), sum(file.size for file in found.values()))

    for chunk, file in found.items():
        name = "/".join(paths.intended(xml.text(chunk, "Path")))
        pieces, offset = plan(name, file.size), 0
        for number, (volume, length) in enumerate(pieces, 1):
            part = name if same_names or len(pieces) == 1 else f"{name}.part{number}"
            _copy(file.path, offset, length, targets[volume - 1] / part)
            fields = {"Path": part, "VolumeIndex": volume, "Offset": offset, "Length": length}
            chunk.addprevious(_element(root, "Chunk", fields))
            offset += length
        next(chunk.iterancestors()).remove(chunk)
    for count in xml.children(root, "VolumeCount"):
        count.text = str(len(targets))

    index_name = "VOLINDEX.xml" if "." in map_name else "VOLINDEX"
    for number, target in enumerate(targets, 1):
        target.mkdir(parents=True, exist_ok=True)
        index = _element(root, "VolumeIndex", {"Index": number})
        for name, document in ((map_name, root), (index_name, index)):
            etree.ElementTree(document).write(target / name, xml_declaration=True, encoding="UTF-8")
    return list(targets)


def _element(root: xml.Element, name: str, fields: dict[str, object]) -> xml.Element:
    prefix = root.tag.removesuffix("AssetMap")
    element = root.makeelement(prefix + name)
    for key, value in fields.items():
        etree.SubElement(element, prefix + key).text = str(value)
    element.tail = "\n"
    return element


def _copy(source: str, offset: int, length: int, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(source, "rb") as reader, target.open("wb") as writer:
        reader.seek(offset)
        for start in range(0, length, _STEP):
            writer.write(reader.read(min(_STEP, length - start)))


@click.command()
@click.argument("source", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("target", type=click.Path(file_okay=False, path_type=Path))
@click.option("-n", "--volumes", type=click.IntRange(2, 99), default=2, help="How many (2).")
@click.option("--every-file", "every", is_flag=True, help="Cut every file, the PKL too.")
def main(source: Path, target: Path, volumes: int, every: bool) -> None:
    """Split the DCP in SOURCE into TARGET/volume1, TARGET/volume2, … SOURCE stays as it is."""
    targets = [target / f"volume{number}" for number in range(1, volumes + 1)]
    try:
        split(source, targets, every_file(volumes) if every else None)
    except (DcpfsError, OSError) as error:
        raise click.ClickException(str(error)) from None
    click.echo("\n".join(map(str, targets)))


if __name__ == "__main__":
    main()
