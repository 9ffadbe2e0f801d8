"""Checks of the delivery: whether every file is there, whole, and listed as a server expects."""

from collections.abc import Iterator

from dcpfs.catalog.packages.compositions import contradicts
from dcpfs.catalog.volumes.layout import VOLUME_ABSENT
from dcpfs.codes import CODES, RECOPY
from dcpfs.problems import Flaw
from dcpfs.readiness.checks.kinds import blocker, caution
from dcpfs.readiness.damage import how_to_check_again, locate_damage
from dcpfs.readiness.film import Film
from dcpfs.readiness.findings import TEST, Fault, ask_for
from dcpfs.standards.smpte_429_8_pkl import IMF_NAMESPACE
from dcpfs.text import clip

_DRIVE = "The folder in compositions/ puts that right, but a server may refuse the original drive."


@blocker("a file is damaged")
def asset_damaged(film: Film) -> Iterator[Fault]:
    """A damaged file ends an ingest, or spoils the picture."""
    for asset, state in film.states.items():
        if state == "damaged":
            found = locate_damage(film.copies[asset], film.playlist, film.inspections)
            places = [each.place for each in found if each.place]
            where = "; ".join(places[:3] + ["and more"] * (len(places) > 3))
            advice = f"{how_to_check_again(film.copies[asset])} {RECOPY}".lstrip()
            yield Fault(film.name(asset), f"is damaged: {where}" if where else "is damaged", advice)


@blocker("file missing")
def asset_missing(film: Film) -> Iterator[Fault]:
    """No server starts a show without all of its files."""
    for asset, state in film.states.items():
        if state != "missing":
            continue
        name, fault = film.name(asset), film.copies[asset].status.fault
        lost = next((p for p in asset.layout.parts if isinstance(p.found, Flaw)), None)
        flaw = lost.found if lost else fault and fault.flaw
        if (asset.is_arriving or film.copies[asset].is_unfinished) and lost is None:
            yield Fault(name, "is still arriving", CODES["arriving"].advice)
        elif lost and flaw == VOLUME_ABSENT:
            yield Fault(name, f"is on volume {lost.chunk.volume}", "Connect that volume.")
        elif isinstance(flaw, Flaw):
            yield Fault(name, flaw.predicate, CODES[flaw.code].advice)
        else:
            yield Fault(name, "has no file", CODES["asset-unmapped"].advice)
    composition = film.composition
    for track in composition.lacking_tracks if composition.lacking else ():
        code = "arriving" if composition.home.asset.is_arriving else "composition-incomplete"
        subject = f"The file for {track.place} ({track.id})"
        yield Fault(subject, "is in no connected package", CODES[code].advice)


@blocker("PKL broken")
def pkl_broken(film: Film) -> Iterator[Fault]:
    """The copy was cut short or has decayed, and a server cannot ingest it."""
    if path := film.composition.home.package.broken_pkl:
        yield Fault(f"The Packing List {path}", "is cut off or damaged", RECOPY)


@blocker(CODES["signature-invalid"].short)
def signature_invalid(film: Film) -> Iterator[Fault]:
    """A server refuses a document that was changed after it was signed."""
    invalid, advice = "has an invalid signature", CODES["signature-invalid"].advice
    if film.playlist.signature.state == "invalid":
        yield Fault(film.cpl, invalid, advice)
    for package in film.composition.packages:
        if package.pkl.signature.state == "invalid":
            yield Fault(f"The Packing List {package.source_path}", invalid, advice)


@blocker("original was made again")
def original_remade(film: Film) -> Iterator[Fault]:
    """The version was made for other bytes than the original now has."""
    for track, asset in film.uses:
        if contradicts(track, asset) and not film.composition.is_own(asset):
            yield Fault(
                f"{film.name(asset)} of {asset.owner}",
                "is not the file that this version was made for: the original was made again",
                "Ask for a version and an original that match.",
            )


@caution("IMF package")
def imf_package(film: Film) -> Iterator[Fault]:
    """No cinema server plays one, though a software player may."""
    if film.playlist.is_imf:
        advice = "Ask the distributor for a DCP, unless it is meant for a software player."
        yield Fault(film.cpl, "is that of an IMF package, which no cinema server plays", advice)


@caution("a file is unlisted")
def file_unlisted(film: Film) -> Iterator[Fault]:
    """A server ingests only what the lists name."""
    for asset in () if film.playlist.is_imf else film.states:
        if asset.listing is None:
            yield Fault(film.name(asset), "is in no Packing List", _DRIVE)
        elif asset.layout.parts and not asset.is_mapped:
            yield Fault(film.name(asset), "is in no Asset Map", _DRIVE)


@caution("Id shared")
def id_shared(film: Film) -> Iterator[Fault]:
    """A server keeps one file for each Id."""
    for asset in film.states:
        if asset.shares_id:
            yield Fault(film.name(asset), "has the same Id as another file", _DRIVE)


@caution(CODES["file-found"].short)
def file_found(film: Film) -> Iterator[Fault]:
    """A server looks only where the Asset Map says."""
    for asset in film.states:
        if asset.is_found and asset.layout.files and (asset.is_mapped or not asset.playlist):
            name = film.name(asset)
            if asset.is_mapped:
                name += f" under the name {asset.layout.files[0].name}"
            yield Fault(name, "was recognised by what is in it", _DRIVE)


@caution("hash missing")
def hash_missing(film: Film) -> Iterator[Fault]:
    """Nothing can show that such a file is whole."""
    for asset in (each for each in film.states if not each.digest):
        if asset.listing or any(track.id == asset.id for track in film.playlist.tracks):
            advice = "Play it through before the show."
            yield Fault(film.name(asset), "has no hash to check it against", advice)


@caution(CODES["cpl-hash-differs"].short)
def cpl_hash_differs(film: Film) -> Iterator[Fault]:
    """Some servers check the CPL's hashes too."""
    for track, asset in film.uses:
        if contradicts(track, asset) and film.composition.is_own(asset):
            differs = "has another hash in the CPL than in the Packing List"
            yield Fault(film.name(asset), differs, TEST)


@caution("PKL of IMF")
def pkl_of_imf(film: Film) -> Iterator[Fault]:
    """A cinema server may not take it for a Packing List at all."""
    for package in () if film.playlist.is_imf else film.composition.packages:
        if package.pkl.namespace == IMF_NAMESPACE:
            subject = f"The Packing List {package.source_path}"
            yield Fault(subject, "is that of an IMF package", ask_for("a DCP's Packing List"))


@caution("path not ASCII")
def path_not_ascii(film: Film) -> Iterator[Fault]:
    """Such a name ends the ingest on a Doremi."""
    if film.playlist.is_imf:
        return
    names = ["/".join(package.map_path) for package in film.composition.packages]
    for asset in film.states:
        if asset.is_mapped:
            paths = (part for part in asset.layout.parts if not part.chunk.path.isascii())
            escaped = (part for part in asset.layout.parts if "%" in part.chunk.path)
            names += [part.name for part in (*paths, *escaped)]
    for name in names:
        if not name.isascii():
            odd = "has letters beyond plain ASCII in its path in the Asset Map"
            yield Fault(clip(name), odd, ask_for("file names without accents"))


@caution("encrypted and unsigned")
def encrypted_unsigned(film: Film) -> Iterator[Fault]:
    """Servers may insist on signatures for encrypted content."""
    composition, unsigned = film.composition, "is unsigned, although the film is encrypted"
    if not film.playlist.key_ids or film.playlist.is_imf:
        return
    if film.playlist.signature.state == "unsigned":
        yield Fault(film.cpl, unsigned, TEST)
    for package in composition.packages:
        if package.has_pkl and package.pkl.signature.state == "unsigned":
            playlists = [film.playlist, *(a.playlist for a in package.assets if a.playlist)]
            encrypted = {track.id for each in playlists for track in each.tracks if track.key_id}
            if any(asset.id in encrypted for asset in package.assets):
                subject = f"The Packing List {package.source_path}"
                yield Fault(subject, "is unsigned, although it lists encrypted files", TEST)
