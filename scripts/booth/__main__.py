"""Boot a blank Debian, set it up as docs/booth.md says, and treat it as a booth would."""

import hashlib
import json
import re
import shlex
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import click

from dcpfs.limits import MIB
from scripts.booth.drives import KINDS, add_partition_table, leave_unclean, make_drive
from scripts.booth.machine import Machine, boot_blank, build_system
from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_film
from scripts.samples.signing import make_identity

_PROJECT = Path(__file__).parents[2]
_ODD_LABEL = "../$(id) ;'%n"
_AT_BOOT = "spare", "exfat", "ntfs"
# Reads 1 MiB every half second, and prints the SHA-1 of it all.
_PLAYER = """
import hashlib, sys, time
digest = hashlib.sha1()
with open(sys.argv[1], "rb", buffering=0) as file:
    while data := file.read(1 << 20):
        digest.update(data)
        open("/run/playing", "w").close()
        time.sleep(0.5)
print(digest.hexdigest())
"""


class Booth:
    """The drives, and what each step expects of them."""

    def __init__(self, home: Path) -> None:
        self.home, self.drives = home, dict[str, Path]()
        authority = make_identity(".ROOT.example.org")
        studio, server = (make_identity(f"{n}.example.org", authority) for n in ("CS", "SM.one"))
        (home / "screen-1.pem").write_bytes(server.pem)
        feature = make_film(
            home / "feature/film", "Feature", size=40 * MIB, encrypted=True, signer=studio
        )
        now = datetime.now(UTC)
        kdm = make_kdm(feature, studio, server, (now - timedelta(1), now + timedelta(7)))
        (home / "feature/kdm.xml").write_bytes(kdm.content)
        self.picture_sha1 = hashlib.sha1(feature.tracks[0].read()).hexdigest()
        for name in ("main", "spare"):
            self.drives[name] = make_drive(home / f"{name}.img", "ext3", "DCP", home / "feature")
        add_partition_table(self.drives["main"])
        for name in (*KINDS, "unclean", "own", "inner", "nvme", "card"):
            film = make_film(home / f"content/{name}/film", name)
            film.folder.chmod(0o700 if name == "ext2" else 0o755)
            kind = name if name in KINDS else "ext4"
            label = _ODD_LABEL if name == "ext4" else name.upper()
            self.drives[name] = make_drive(home / f"{name}.img", kind, label, film.folder.parent)
        leave_unclean(self.drives["unclean"])

    def digests(self) -> dict[str, bytes]:
        return {
            name: hashlib.sha1(path.read_bytes()).digest() for name, path in self.drives.items()
        }


def _expect(is_so: object, claim: str) -> None:
    if not is_so:
        raise click.ClickException(f"It is not so that {claim}.")
    click.echo(f"ok: {claim}")


def _films(machine: Machine) -> dict[str, str]:
    """Each film's title, and whether it is ready."""
    status = json.loads(machine.run("cat /mnt/dcp/status.json"))
    return {each["title"]: each["ready"] for each in status["compositions"]}


def _await_films(machine: Machine, titles: set[str]) -> None:
    expected = dict.fromkeys(titles, "yes")
    machine.until(f"just {sorted(titles)} are ready", lambda: _films(machine) == expected, 240)


def _follow_the_manual(machine: Machine, booth: Booth) -> None:
    page = (_PROJECT / "docs/booth.md").read_text()
    section = page.partition("\n## From a blank Debian")[2].partition("\n## ")[0]
    install, *others = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    machine.run(install)
    click.echo("ok: the package installs, and the service starts")
    machine.plug(booth.drives["main"])
    machine.until("the drive shows", lambda: "Feature" in _films(machine))
    for step in others:
        machine.run(step)
    ingested = machine.run("sha1sum packages/Feature*/picture.mxf; ls kdms")
    _expect(booth.picture_sha1 in ingested and "kdm.xml" in ingested, "a server ingests over NFS")
    rating = machine.run("systemd-analyze security --no-pager dcpfs | tail -n 1")
    exposure = float(re.findall(r"\d+\.\d", rating)[0])
    _expect(exposure < 5, f"the service's exposure is under 5: {exposure}")


def _restart_and_crash(machine: Machine, booth: Booth) -> None:
    machine.run(
        "mkdir /mnt/v3; mount -t nfs -o vers=3,nolock booth:/mnt/dcp/screens/screen-1 /mnt/v3"
    )
    read = "sync; echo 3 >/proc/sys/vm/drop_caches; sha1sum /mnt/booth/*/*/pic* /mnt/v3/*/*/pic*"
    for what, command in (
        ("a restart", "systemctl restart dcpfs"),
        ("a crash", "kill -9 $(systemctl show --property=MainPID --value dcpfs)"),
    ):
        machine.run(f"{command}; sleep 2")
        machine.until("dcpfs is back", lambda: not machine.attempt("systemctl is-active dcpfs")[0])
        machine.until(what, lambda: machine.attempt(read)[1].count(booth.picture_sha1) == 2)
        click.echo(f"ok: NFS 3 and 4 go on after {what}")
    log = machine.run("umount /mnt/booth /mnt/v3; journalctl --no-pager --unit dcpfs")
    _expect(not re.search("mkdir|Traceback|fault in dcpfs", log), "the log has no stray error")


def _plug_each_kind(machine: Machine, booth: Booth) -> None:
    names = {*KINDS, "unclean"}
    for name in (*sorted(names), "spare"):
        machine.plug(booth.drives[name])
    _await_films(machine, names | {"Feature"})
    click.echo("ok: each file system, and one with an unclean journal, is mounted and checked")
    machine.until("the spare", lambda: "DCP_2" in machine.run("ls /media"))
    folders = set(machine.run("ls /media").splitlines())
    _expect({"DCP", "DCP_2", "$(id) ;'%n"} <= folders, "labels stay apart, and stay text")
    _expect(not folders & {"OWN", "INNER"}, "the machine's own disks are left alone")
    said = machine.run("dcpfs verify /mnt/dcp --only ntfs")
    _expect("cache" not in said, "the service can pass the cache of ntfs-3g")
    for name in names:
        machine.pull(booth.drives[name])
    _await_films(machine, {"Feature"})
    machine.until("folders go", lambda: machine.run("ls /media").split() == ["DCP", "DCP_2"])
    click.echo("ok: pulled drives are cleared away")


def _pull_in_a_show(machine: Machine, booth: Booth) -> None:
    machine.run(
        "dcpfs verify /mnt/dcp; echo 3 >/proc/sys/vm/drop_caches\n"
        f"set -- /mnt/dcp/packages/Feature_????????/picture.mxf\n"
        f'(python3 -c {shlex.quote(_PLAYER)} "$1" || echo failed) >/run/show 2>&1 &'
    )
    machine.until("the show starts", lambda: not machine.attempt("test -e /run/playing")[0])
    machine.pull(booth.drives["main"])
    machine.until("the show ends", lambda: machine.run("cat /run/show"))
    _expect(machine.run("cat /run/show").strip() == booth.picture_sha1, "a show outlasts its drive")
    _expect("covered for by" in machine.run("journalctl -u dcpfs --no-pager"), "by the spare")


def _pull_without_unmounting(machine: Machine, booth: Booth) -> None:
    """Somebody else has mounted it, so nothing takes it out of the mount table."""
    switch = "sed -i s/^AUTOMOUNT=.*/AUTOMOUNT={}/ /etc/dcpfs/dcpfs.conf"
    machine.run(switch.format("no"))
    machine.plug(booth.drives["ext3"])
    machine.until("its device", lambda: not machine.attempt("ls /dev/disk/by-label/EXT3")[0])
    machine.run("mkdir /media/hand; mount -o ro,noload LABEL=EXT3 /media/hand")
    _await_films(machine, {"Feature", "ext3"})
    machine.run("dcpfs ready /media/hand")
    _expect("EXT3" not in machine.run("ls /media"), "without AUTOMOUNT nothing is mounted")
    machine.pull(booth.drives["ext3"])
    seconds = machine.until("it goes", lambda: "ext3" not in _films(machine))
    _expect(seconds < 5, f"a pulled drive is noticed within 5 s: {seconds:.1f}")
    machine.run("grep /media/hand /proc/mounts")
    _expect(machine.attempt("dcpfs ready /media/hand")[0], "`ready` does not answer from the cache")
    machine.run(f"umount /media/hand; rmdir /media/hand; {switch.format('yes')}; sync")


def _mount_as_a_user(machine: Machine, booth: Booth) -> None:
    script = """
        mkdir mount
        dcpfs mount /media/DCP_2 mount
        sha1sum mount/packages/Feature*/picture.mxf
        dcpfs ready mount
        dcpfs unmount mount
    """
    machine.run("useradd --create-home projectionist")
    said = machine.run(f"su --login projectionist --command {shlex.quote(f'set -e; {script}')}")
    _expect(booth.picture_sha1 in said, "an ordinary user mounts a drive, and reads its film")


def _add_an_nfs_source(machine: Machine) -> None:
    """A folder inside a share, which is mounted only after the NFS server has started."""
    machine.run("""
        mkdir -p /srv/library/films /srv/nas
        cp -r /media/HFSPLUS/film /srv/library/films
        echo '/srv/library *(ro,no_subtree_check,no_root_squash,fsid=102)' >>/etc/exports
        echo 'booth:/srv/library /srv/nas nfs ro,vers=3,nolock 0 0' >>/etc/fstab
        sed -i 's,^DRIVES=.*,DRIVES="/media /srv/nas/films",' /etc/dcpfs/dcpfs.conf
        sync
    """)


def _plug_an_nvme_drive(machine: Machine, booth: Booth) -> None:
    """As one on Thunderbolt comes: as a new PCI device."""
    state = "systemctl is-system-running"
    machine.until("the boot ends", lambda: "starting" not in machine.attempt(state)[1])
    machine.plug(booth.drives["nvme"], "nvme")
    machine.until("its film", lambda: _films(machine).get("nvme") == "yes")
    click.echo("ok: an NVMe drive that is plugged in appears")


def _start_after_a_power_cut(machine: Machine, booth: Booth) -> None:
    machine.until("dcpfs", lambda: not machine.attempt("systemctl is-active dcpfs")[0])
    _await_films(machine, {"Feature", "exfat", "ntfs", "card", "hfsplus"})
    log = machine.run("journalctl --boot --no-pager")
    _expect("ordering cycle" not in log, "an NFS source shows, and makes no ordering cycle")
    checked = set(re.findall(r'"(\w+)".* is verified', log))
    _expect(checked == {"card", "hfsplus"}, f"verdicts outlast a power cut: only {checked} are new")
    folders = machine.run("ls /media").split()
    _expect(folders == ["CARD", "DCP", "EXFAT", "NTFS"], "just the drives and the card are mounted")
    ingest = "mount -t nfs booth:/mnt/dcp/screens/screen-1 /mnt/booth; sha1sum /mnt/booth/*/F*/pic*"
    _expect(booth.picture_sha1 in machine.run(ingest), "a server ingests over NFS again")


@click.command(help=__doc__)
@click.argument("release")
def main(release: str) -> None:
    started = time.monotonic()
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        home = Path(folder)
        booth = Booth(home)
        [package] = _PROJECT.glob(f"dist/dcpfs_*+{release}_*.deb")
        build_system(release, home, [package, home / "screen-1.pem"])
        before = booth.digests()
        with boot_blank(home) as machine:
            _follow_the_manual(machine, booth)
            _restart_and_crash(machine, booth)
            _plug_each_kind(machine, booth)
            _pull_in_a_show(machine, booth)
            _mount_as_a_user(machine, booth)
            _pull_without_unmounting(machine, booth)
            machine.plug(booth.drives["hfsplus"])  # The power cut leaves its folder behind.
            _await_films(machine, {"Feature", "hfsplus"})
            _add_an_nfs_source(machine)
        at_boot = [booth.drives[name] for name in _AT_BOOT]
        with Machine(home, at_boot, booth.drives["card"]) as machine:
            _start_after_a_power_cut(machine, booth)
            _plug_an_nvme_drive(machine, booth)
        _expect(booth.digests() == before, "no byte of any drive has changed")
    click.echo(f"All is well, after {(time.monotonic() - started) / 60:.0f} minutes.")


if __name__ == "__main__":
    main()
