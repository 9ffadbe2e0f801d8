import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

import atheris
import click

with atheris.instrument_imports(include=["dcpfs"]):
    import dcpfs.standards.signing.xmldsig  # noqa: F401  # dcpfs itself would import it too late.
    from scripts.fuzz.targets import NAMES, make_targets

_CORES = os.cpu_count() or 1
_FORK = multiprocessing.get_context("fork")


def _fuzz(name: str, seconds: int, home: Path) -> None:
    """Never returns: libFuzzer ends the process."""
    inputs = home / name
    inputs.mkdir(exist_ok=True)
    with (home / f"{name}.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    target = make_targets(Path(tempfile.mkdtemp(dir=home)))[name]
    for number, seed in enumerate(target.seeds):
        (inputs / f"seed{number}").write_bytes(seed)
    flags = f"-max_total_time={seconds}", "-timeout=10", f"-artifact_prefix={home}/{name}-"
    # inflate64 loses a few hundred bytes with each broken stream, which would fill the memory.
    runs = 2_000_000 if name == "deflate64" else -1
    atheris.Setup([sys.argv[0], str(inputs), *flags, f"-runs={runs}"], target.run)
    atheris.Fuzz()


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--seconds", type=click.IntRange(1), default=180, help="For each target (180).")
def main(names: tuple[str, ...], seconds: int) -> None:
    """Fuzz these targets, or all. Logs and failing inputs stay in a temporary folder."""
    home = Path(tempfile.mkdtemp(prefix="dcpfs-fuzz-"))
    click.echo(f"Working in {home}")

    waiting, failed = list(names or NAMES), False
    while waiting:
        batch, waiting = waiting[:_CORES], waiting[_CORES:]
        processes = [_FORK.Process(target=_fuzz, args=(name, seconds, home)) for name in batch]
        for process in processes:
            process.start()
        for name, process in zip(batch, processes, strict=True):
            process.join()
            log = home / f"{name}.log"
            last = log.read_text(errors="replace").splitlines()[-1]
            click.echo(f"{name}: {f'FAILED, see {log}' if process.exitcode else last}")
            failed |= bool(process.exitcode)
    sys.exit(failed)


main()
