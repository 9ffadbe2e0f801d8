"""Build a sample delivery outside the checkout, mount it, read it, and show the status."""

import os
import shutil
import subprocess
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import click

from dcpfs.limits import MIB
from scripts.mounts import DCPFS, force_unmount
from scripts.samples.keys import bundle_members, make_kdm, make_mail, write_tar
from scripts.samples.packages import flip_bit, make_dcp, make_film, zip_folder
from scripts.samples.signing import make_identity
from scripts.split_dcp import split

_MARK = ".dcpfs-demo"


def build_sample(media: Path) -> Path:
    """Fill `media` with drives, keys and downloads. Returns the server's certificate."""
    root = make_identity(".ROOT.example.org")
    studio = make_identity("CS.mastering.example.org", root)
    screens = [make_identity(f"SM.screen-{n}.example.org", root) for n in (1, 2)]

    sizes = 24 * MIB, 3 * MIB, 20 * MIB, 2 * MIB
    title = "Harbour_FTR_S_EN-XX_51_2K_SMPTE_OV"
    feature = make_dcp(media / "whole", title, sizes, encrypted=True, signer=studio)
    split(feature.folder, [media / "A", media / "B"])
    shutil.rmtree(feature.folder)
    title, picture = "Harbour_FTR_S_FR-XX_51_2K_SMPTE_VF", feature.tracks[:1]
    dubbed = make_dcp(
        media / "C/dubbed", title, [3 * MIB], borrowed=picture, encrypted=True, signer=studio
    )
    title = "Comet_TLR_F_EN-XX_51_2K_SMPTE_OV"
    trailer = make_dcp(media / "C/trailer", title, (12 * MIB, MIB), signer=studio, kind="trailer")
    flip_bit(trailer.tracks[0].path, 5 * MIB)

    today = datetime.now().astimezone().replace(hour=0, minute=0, second=0)
    week, next_week = ((today + timedelta(n), today + timedelta(n + 7)) for n in (-2, 3))
    dubbed_keys = [track.key_id for track in picture + dubbed.tracks if track.key_id]
    kdms = [make_kdm(feature, studio, screen, week) for screen in screens]
    kdms.append(make_kdm(dubbed, studio, screens[0], next_week, dubbed_keys))
    write_tar(media / "keys.tar", bundle_members(kdms))
    title = "Lantern_SHR_F_EN-XX_51_2K_SMPTE_OV"
    short = make_film(media / "Lantern", title, encrypted=True, signer=studio, kind="short")
    zip_folder(short.folder, media / "downloads/Lantern.zip")
    shutil.rmtree(short.folder)
    key = make_kdm(short, studio, screens[0], week).content
    (media / "downloads/Your KDM.eml").write_bytes(make_mail({"KDM_Lantern.xml": key}))
    certificate = media.parent / "screen-1.pem"
    certificate.write_bytes(screens[0].pem)
    return certificate


def _start_afresh(home: Path) -> None:
    if home.exists() and any(home.iterdir()):
        if home.is_symlink() or home.stat().st_uid != os.getuid() or not (home / _MARK).exists():
            raise click.ClickException(f"{home} is not the demo's: name another folder.")
        force_unmount(home / "mount")
        shutil.rmtree(home)
    (home / "mount").mkdir(parents=True)
    (home / _MARK).touch()


def _read(path: Path) -> str:
    try:
        path.read_bytes()
    except OSError as error:
        return f"FAILED: {error.strerror}"
    return os.getxattr(path, "user.dcpfs.state").decode()


@click.command()
@click.argument("home", required=False, type=click.Path(file_okay=False, path_type=Path))
def main(home: Path | None) -> None:
    """Run the demo in HOME, or in a temporary folder. An earlier demo there is replaced."""
    home = (home or Path(tempfile.gettempdir(), f"dcpfs-demo-{os.getuid()}")).absolute()
    _start_afresh(home)
    media, mount = home / "media", home / "mount"
    click.echo(f"Building a sample in {media}: a feature split over drives A and B, its dubbed")
    click.echo("version, a trailer with one flipped bit, a KDM bundle, and a zipped short")
    click.echo("with its key in a mail.\n")
    certificate = build_sample(media)
    command = [DCPFS, "mount", str(media), str(mount), "--cert", str(certificate)]
    command += ["--ledger", str(home / "ledger")]
    click.echo("$ dcpfs " + " ".join(command[1:]))
    if code := subprocess.run(command).returncode:
        raise SystemExit(code)

    click.echo("\nReading every track file, as a player would:")
    for path in sorted(mount.glob("packages/*/*.mxf")):
        click.echo(f"  {path.relative_to(mount / 'packages')!s:58}{_read(path)}")
    click.echo(f"\n$ dcpfs ready {mount}")
    subprocess.run([DCPFS, "ready", mount])
    click.echo(f"\n$ cat {mount}/STATUS.txt\n{(mount / 'STATUS.txt').read_text()}")
    click.echo(f"Browse it:    ls -R {mount}")
    click.echo(f"See the page: xdg-open {mount}/STATUS.html")
    click.echo(f"Unmount it:   {DCPFS} unmount {mount}")


if __name__ == "__main__":
    main()
