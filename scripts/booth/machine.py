"""Building a blank Debian, booting it, running commands in it, and plugging drives into it."""

import base64
import json
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import click

_PACKAGES = "linux-image-amd64,systemd-sysv,udev,dbus,kmod,sudo,python3,nfs-common,netbase"
# Each line of the second serial port is a script in base64. The answer is its output and exit code.
_AGENT = """\
stty -F /dev/ttyS1 raw -echo 115200
exec </dev/ttyS1 >/dev/ttyS1
cd /root
echo up
while read -r line; do
    echo "$line" | base64 -d >/run/script
    HOME=/root sh -e /run/script </dev/null >/run/output 2>&1
    echo "$? $(base64 -w 0 /run/output)"
done
"""
_AGENT_UNIT = "[Service]\nExecStart=/bin/sh /agent\n[Install]\nWantedBy=multi-user.target\n"
_SECONDS, _BOOT_SECONDS = 600, 300


class BootError(click.ClickException):
    """The machine has not come up."""


def build_system(release: str, home: Path, files: list[Path]) -> None:
    """`files` go into root's home. The machine has no network, so apt's downloads are made now."""
    root = home / "root"
    options = "--quiet", "--mode=root", "--variant=apt", "--dpkgopt=force-unsafe-io"
    subprocess.run(["mmdebstrap", *options, f"--include={_PACKAGES}", release, root], check=True)
    for each in files:
        shutil.copy(each, root / "root")
    for name, text in {
        "agent": _AGENT,
        "etc/systemd/system/agent.service": _AGENT_UNIT,
        "etc/hostname": "booth\n",
        "etc/hosts": "127.0.0.1 localhost booth\n",
        "etc/fstab": "/dev/vda / ext4 defaults 0 0\n",
        # qemu brings the initial RAM disk, and making another under emulation takes minutes.
        "etc/initramfs-tools/update-initramfs.conf": "update_initramfs=no\n",
        "etc/apt/apt.conf.d/lean": 'APT::Install-Recommends "false";\n',
    }.items():
        (root / name).write_text(text)
    script = """
        systemctl enable agent
        mkdir -p /var/log/journal
        apt-get update
        apt-get install --yes --download-only /root/dcpfs_*.deb nfs-kernel-server
    """
    command: list[str | Path] = ["chroot", root, "/usr/bin/env", "PATH=/usr/sbin:/usr/bin"]
    subprocess.run([*command, "sh", "-ec", script], check=True, capture_output=True)
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(next(root.glob(f"boot/{name}-*")), home / name)
    subprocess.run(["mkfs.ext4", "-qF", "-d", root, home / "system.img", "4G"], check=True)
    shutil.rmtree(root)


class Machine:
    """One boot of the system in `home`. Leaving the `with` block cuts the power."""

    def __init__(self, home: Path, drives: list[Path], card: Path | None = None) -> None:
        """`drives` are in USB ports from the start, and `card` is in an SD slot.

        The machine's own disks are own.img, on a plain SATA port, and inner.img, which is NVMe.
        """
        self._cleanup = ExitStack()
        (shell, its_shell), (monitor, its_monitor) = socket.socketpair(), socket.socketpair()
        command: list[str | Path] = [
            *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "2048"),
            *("-smp", "2", "-nic", "none", "-display", "none", "-device", "qemu-xhci,p2=15,p3=15"),
            *("-kernel", home / "vmlinuz", "-initrd", home / "initrd.img"),
            *("-append", "root=/dev/vda rw console=ttyS0 quiet"),
            *("-drive", f"file={home}/system.img,format=raw,if=virtio"),
            *("-device", "ich9-ahci,id=sata", "-device", "ide-hd,drive=own,bus=sata.0"),
            *("-drive", f"file={home}/own.img,format=raw,if=none,id=own"),
            *("-drive", f"file={home}/inner.img,format=raw,if=none,id=inner"),
            *("-device", "nvme,drive=inner,serial=inner"),
            *("-chardev", f"socket,id=shell,fd={its_shell.fileno()}"),
            *("-chardev", f"socket,id=monitor,fd={its_monitor.fileno()}"),
            *("-serial", f"file:{home}/console", "-serial", "chardev:shell"),
            *("-mon", "chardev=monitor,mode=control"),
        ]
        if card:
            command += "-drive", f"file={card},format=raw,if=none,id=card"
            command += "-device", "sdhci-pci", "-device", "sd-card,drive=card"
        with its_shell, its_monitor:
            process = subprocess.Popen(command, pass_fds=[its_shell.fileno(), its_monitor.fileno()])
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        self._shell, self._monitor = self._lines(shell), self._lines(monitor)
        self._nodes = 0
        try:
            self._ask("qmp_capabilities")
            for drive in drives:
                self.plug(drive)
            self._await_boot(shell, home / "console")
        except BaseException:
            self._cleanup.close()
            raise

    def __enter__(self) -> "Machine":
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def attempt(self, script: str) -> tuple[int, str]:
        """The exit code and the output."""
        self._shell.write(base64.b64encode(script.encode()).decode() + "\n")
        self._shell.flush()
        code, _, output = self._read(self._shell).strip().partition(" ")
        return int(code), base64.b64decode(output).decode(errors="replace")

    def run(self, script: str) -> str:
        code, output = self.attempt(script)
        if code:
            raise click.ClickException(f"Exit code {code} from:\n{script}\n{output}")
        return output

    def until(self, what: str, condition: Callable[[], object], seconds: float = 120) -> float:
        """How many seconds it took."""
        started = time.monotonic()
        while not condition():
            if time.monotonic() - started > seconds:
                log = self.run("journalctl --no-pager --lines 40; ls -l /media")
                raise click.ClickException(f"Not within {seconds} s: {what}\n{log}")
            time.sleep(0.2)
        return time.monotonic() - started

    def plug(self, image: Path, driver: str = "usb-storage") -> None:
        """It is writable, so that a write would show."""
        self._nodes += 1
        node, file = f"node{self._nodes}", {"driver": "file", "filename": str(image)}
        self._ask("blockdev-add", **{"driver": "raw", "node-name": node, "file": file})
        # Without a serial number, qemu makes one from the port, and dcpfs sees another drive.
        self._ask("device_add", driver=driver, id=image.stem, drive=node, serial=image.stem)

    def pull(self, image: Path) -> None:
        self._ask("device_del", id=image.stem)

    def _await_boot(self, shell: socket.socket, console: Path) -> None:
        shell.settimeout(_BOOT_SECONDS)
        try:
            while self._read(self._shell).strip() != "up":
                pass
        except TimeoutError:
            said = console.read_text(errors="replace")[-3000:]
            raise BootError(
                f"No boot within {_BOOT_SECONDS} s. Its console says:\n{said}"
            ) from None
        shell.settimeout(_SECONDS)

    def _ask(self, command: str, **arguments: Any) -> None:
        self._monitor.write(json.dumps({"execute": command, "arguments": arguments}) + "\n")
        self._monitor.flush()
        while "return" not in (answer := json.loads(self._read(self._monitor))):
            if "error" in answer:
                raise click.ClickException(f"qemu refused {command}: {answer['error']}")

    def _lines(self, channel: socket.socket) -> IO[str]:
        self._cleanup.enter_context(channel).settimeout(_SECONDS)
        return self._cleanup.enter_context(channel.makefile("rw", errors="replace"))

    def _read(self, lines: IO[str]) -> str:
        if not (line := lines.readline()):
            raise click.ClickException("The machine has stopped.")
        return line


def boot_blank(home: Path) -> Machine:
    """An emulated boot can hang. dcpfs is not installed yet, so a second try hides no fault."""
    try:
        return Machine(home, [])
    except BootError as error:
        click.echo(f"{error.message}\nBooting once more.")
        return Machine(home, [])
