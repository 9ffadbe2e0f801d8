"""The checks. A blocker stops or spoils a show. A caution may be fine, and is worth a test."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

from dcpfs.catalog.compositions import contradicts
from dcpfs.catalog.layout import VOLUME_ABSENT
from dcpfs.catalog.model import Asset
from dcpfs.formats import subtitle
from dcpfs.formats.cpl import reel_length
from dcpfs.problems import CODES, Flaw
from dcpfs.readiness.key_flaws import key_flaw
from dcpfs.readiness.show import Checks, Screening, Show
from dcpfs.text import clip, listed, local_time, quoted, when

blocker, caution = Checks[Show](), Checks[Show]()
key_blocker, key_caution = Checks[Screening](), Checks[Screening]()

_ASK = "Ask the distributor for a corrected package."
_TEST = "Test it on the server before the show."
_DRIVE = "The folder in compositions/ puts that right, but a server may refuse the original drive."


def _names(show: Show, assets: Iterable[Asset]) -> str:
    return listed([show.name(asset) for asset in assets])


@blocker
def asset_damaged(show: Show) -> Iterator[str]:
    """A damaged file ends an ingest, or spoils the picture."""
    for asset in show.composition.assets:
        if show.copies[asset].state == "damaged":
            yield f"{show.name(asset)} is damaged. {CODES['hash-mismatch'][1]}"


@blocker
def asset_missing(show: Show) -> Iterator[str]:
    """No server starts a show without all of its files."""
    for asset in show.composition.assets:
        if (copy := show.copies[asset]).state != "missing":
            continue
        lost = next((p for p in asset.layout.parts if isinstance(p.found, Flaw)), None)
        flaw = lost.found if lost else copy.chunks.fault and copy.chunks.fault.flaw
        if asset.is_arriving and lost is None:
            yield f"{show.name(asset)} is still arriving. {CODES['arriving'][1]}"
        elif lost and flaw == VOLUME_ABSENT:
            yield f"{show.name(asset)} is on volume {lost.chunk.volume}. Connect that volume."
        elif isinstance(flaw, Flaw):
            yield f"{show.name(asset)} {flaw.predicate}. {CODES[flaw.code][1]}"
        else:
            yield f"{show.name(asset)} has no file. {CODES['asset-unmapped'][1]}"
    for track in show.composition.lacking_tracks:
        arriving = show.composition.home.asset.is_arriving
        advice = CODES["arriving" if arriving else "composition-incomplete"][1]
        yield f"No connected package holds the file for {track.place} ({track.id}). {advice}"


@blocker
def signature_invalid(show: Show) -> Iterator[str]:
    """A server refuses a document that was changed after it was signed."""
    composition, advice = show.composition, CODES["signature-invalid"][1]
    if composition.playlist.signature.state == "invalid":
        yield f"The CPL {composition.home.asset.name} has an invalid signature. {advice}"
    for package in composition.packages:
        if package.pkl.signature.state == "invalid":
            yield f"The Packing List {package.source_path} has an invalid signature. {advice}"


@blocker
def original_remade(show: Show) -> Iterator[str]:
    """The version was made for other bytes than the original now has."""
    for track, asset in show.uses:
        if contradicts(track, asset) and not show.composition.is_own(asset):
            yield (
                f"{show.name(asset)} of {asset.owner} is not the file that this version was made "
                "for: the original was made again. Ask for a version and an original that match."
            )


@blocker
def picture_missing(show: Show) -> Iterator[str]:
    """There is nothing to project."""
    playlist, name = show.composition.playlist, show.composition.home.asset.name
    if not playlist.is_imf and not any(track.kind == "picture" for track in playlist.tracks):
        yield f"The CPL {name} has no {'picture' if playlist.reels else 'reel'}. {_ASK}"


@blocker
def track_id_differs(show: Show) -> Iterator[str]:
    """A server finds a track by the Id inside it."""
    for track, asset, header in show.headers:
        if header.id not in (None, track.id):
            yield f"{show.name(asset)} has another Id inside ({header.id}) than in the CPL. {_ASK}"


@blocker
def track_kind_differs(show: Show) -> Iterator[str]:
    """Sound cannot be shown, nor a picture heard."""
    for track, asset, header in show.headers:
        if track.kind != "data" and header.kind not in (None, track.kind):
            yield f"{show.name(asset)} holds {header.kind}, not {track.kind}. {_ASK}"
    for track, asset in show.uses:
        if track.kind in ("picture", "sound") and asset.document and asset.document.root:
            yield f"{show.name(asset)} is an XML document, not {track.kind}. {_ASK}"


@blocker
def track_too_short(show: Show) -> Iterator[str]:
    """The show stops where the file ends."""
    for track, asset, header in show.headers:
        comparable = header.rate and track.rate and abs(header.rate - track.rate) < 0.1
        if comparable and header.frames and (track.last_frame or 0) > header.frames:
            yield (
                f"{show.name(asset)} has {header.frames:,} frames, but the CPL plays it up to "
                f"frame {track.last_frame:,}. {_ASK}"
            )


@blocker
def track_key_differs(show: Show) -> Iterator[str]:
    """No KDM for this CPL can then open the file."""
    for track, asset, header in show.headers:
        if header.encrypted and track.key_id is None:
            yield f"{show.name(asset)} is encrypted, but the CPL names no key for it. {_ASK}"
        elif header.key_id not in (None, track.key_id):
            yield f"{show.name(asset)} is encrypted under another key than the CPL names. {_ASK}"


@blocker
def track_unfinished(show: Show) -> Iterator[str]:
    """A player finds its frames through the footer."""
    for _, asset, header in show.headers:
        if header.has_footer is False:
            yield f"{show.name(asset)} has no footer: it was not written to its end. {_ASK}"


@blocker
def subtitle_broken(show: Show) -> Iterator[str]:
    """A server's parser forgives nothing."""
    for track, asset in show.uses:
        document = asset.document
        if track.kind != "subtitles" or document is None or show.copies[asset].state == "damaged":
            continue
        content = document.content
        if isinstance(content, subtitle.Subtitle) and content.flaws:
            fault = content.flaws[0].predicate
            yield f"{show.name(asset)} {fault}, so it is not well-formed. {_ASK}"
        elif isinstance(content, Flaw) and content.code == "document-broken":
            yield f"{show.name(asset)} {content.predicate}. {_ASK}"
        elif (
            document.root is None and asset.name.lower().endswith(".xml") and not document.is_track
        ):
            yield f"{show.name(asset)} is not XML. {_ASK}"


@blocker
def image_missing(show: Show) -> Iterator[str]:
    """That subtitle stays blank, or the server stops."""
    for each in show.composition.absent:
        if not each.is_font and each.subtitle.is_arriving:
            yield f"{clip(each.name)} is still arriving. {CODES['arriving'][1]}"
        elif not each.is_font:
            yield f"{show.name(each.subtitle)} shows {clip(each.name)}, which is nowhere. {_ASK}"


@caution
def font_missing(show: Show) -> Iterator[str]:
    """Most servers fall back on a font of their own, which may lack letters."""
    for each in show.composition.absent:
        if each.is_font:
            font = f"the font {clip(each.name)}"
            yield f"{show.name(each.subtitle)} wants {font}, which is nowhere. {_TEST}"


@caution
def file_unlisted(show: Show) -> Iterator[str]:
    """A server ingests only what the lists name."""
    composition = show.composition
    if composition.playlist.is_imf:
        return
    if names := _names(show, (a for a in composition.assets if a.listing is None)):
        yield f"No Packing List lists {names}. {_DRIVE}"
    unmapped = (a for a in composition.assets if a.listing and a.layout.parts and not a.is_mapped)
    if names := _names(show, unmapped):
        yield f"No Asset Map lists {names}. {_DRIVE}"


@caution
def id_shared(show: Show) -> Iterator[str]:
    """A server keeps one file for each Id."""
    if names := _names(show, (a for a in show.composition.assets if a.shares_id)):
        yield f"Two files have one Id: see {names}. {_DRIVE}"


@caution
def file_found(show: Show) -> Iterator[str]:
    """A server looks only where the Asset Map says."""
    found = [a for a in show.composition.assets if a.is_found and a.layout.files and not a.playlist]
    if names := listed(
        [f"{a.layout.files[0].name} as {show.name(a)}" for a in found if a.is_mapped]
    ):
        yield f"dcpfs has recognised {names} by what is in it. {_DRIVE}"
    if names := _names(show, (asset for asset in found if not asset.is_mapped)):
        yield f"dcpfs has recognised {names} by what is in it. {_DRIVE}"
    if (cpl := show.composition.home.asset).is_found and cpl.is_mapped:
        yield f"dcpfs has recognised the CPL {cpl.source_path} by what is in it. {_DRIVE}"


@caution
def hash_missing(show: Show) -> Iterator[str]:
    """Nothing can show that such a file is whole."""
    tracks = {track.id for track in show.composition.playlist.tracks}
    unsure = (a for a in show.composition.assets if not a.digest and (a.listing or a.id in tracks))
    if names := _names(show, unsure):
        yield f"There is no hash to check {names} against. Play it through before the show."


@caution
def cpl_id_differs(show: Show) -> Iterator[str]:
    """A server may look for its KDM under either Id."""
    cpl, playlist = show.composition.home.asset, show.composition.playlist
    if cpl.id != playlist.id and not playlist.is_imf:
        yield f"{cpl.name} has another Id inside than in its Packing List ({cpl.id}). {_TEST}"


@caution
def cpl_hash_differs(show: Show) -> Iterator[str]:
    """Some servers check the CPL's hashes too."""
    own = (a for track, a in show.uses if contradicts(track, a) and show.composition.is_own(a))
    if names := _names(show, dict.fromkeys(own)):
        yield f"The CPL and the Packing List give different hashes for {names}. {_TEST}"


@caution
def encrypted_unsigned(show: Show) -> Iterator[str]:
    """Servers may insist on signatures for encrypted content."""
    composition = show.composition
    if not composition.playlist.key_ids or composition.playlist.is_imf:
        return
    if composition.playlist.signature.state == "unsigned":
        yield f"It is encrypted, but its CPL {composition.home.asset.name} is unsigned. {_TEST}"
    for package in composition.packages:
        if package.has_pkl and package.pkl.signature.state == "unsigned":
            yield f"It is encrypted, but its PKL {package.source_path} is unsigned. {_TEST}"
    if composition.needs_generated_pkl:
        titles = listed([quoted(each.title) for each in composition.packages if each.has_pkl])
        yield (
            "It is encrypted, and its folder under compositions/ has an unsigned, generated "
            f"Packing List. {f'Ingest {titles} from packages/ instead.' if titles else _TEST}"
        )


@caution
def reel_too_short(show: Show) -> Iterator[str]:
    """The standard asks for a second at least, and some servers stumble over less."""
    playlist = show.composition.playlist
    lengths = enumerate(map(reel_length, () if playlist.is_imf else playlist.reels), 1)
    if short := [str(n) for n, seconds in lengths if seconds is not None and seconds < 0.999]:
        name = show.composition.home.asset.name
        yield f"In {name}, reel {listed(short)} is shorter than a second. {_TEST}"


@caution
def reel_uneven(show: Show) -> Iterator[str]:
    """Sound and subtitles may drift, or a server may refuse the reel."""
    playlist = show.composition.playlist
    for reel in () if playlist.is_imf else playlist.reels:
        lengths = [track.seconds for track in reel if track.seconds is not None]
        if lengths and max(lengths) - min(lengths) > 0.001:
            name = show.composition.home.asset.name
            yield f"In {name}, the tracks of reel {reel[0].reel} differ in length. {_TEST}"


@key_blocker
def key_unusable(screening: Screening) -> Iterator[str]:
    """An encrypted film plays only with a KDM that this server takes at that moment."""
    if flaw := key_flaw(screening):
        where = f"On {screening.server.label}, it" if screening.server else "It"
        yield f"{where} {flaw.predicate}. {CODES[flaw.code][1]}"


@key_caution
def key_ends_in_show(screening: Screening) -> Iterator[str]:
    """A show that has started runs on, but it cannot be restarted."""
    verdict, kdm = screening.keys
    seconds = min(screening.composition.playlist.seconds or 0, 30 * 86400)
    end = screening.moment + timedelta(seconds=seconds)
    if verdict == "ok" and kdm and screening.keys_at(end)[0] != "ok":
        where = f" for {screening.server.label}" if screening.server else ""
        yield (
            f"The KDM{where} ends during the show, {when(kdm.not_after, screening.moment)}. "
            "A restart after that fails, so ask for a longer one."
        )


@key_caution
def server_certificate_ended(screening: Screening) -> Iterator[str]:
    """Some servers then stop playing encrypted films."""
    if (server := screening.server) and server.certificate.not_after < screening.moment:
        yield (
            f"The certificate of {server.label} ended {local_time(server.certificate.not_after)}. "
            "Test the film on that server, and ask its maker for a new certificate."
        )
