"""`dcpfs copy`."""

import threading
from collections.abc import Sequence
from contextlib import closing

from dcpfs.cli.copied_mounts import CopiedMounts
from dcpfs.cli.output import complain
from dcpfs.cli.process_settings import give_way_to_shows, tune_for_streaming
from dcpfs.cli.progress import Bar
from dcpfs.copying.copier import Copier
from dcpfs.errors import DcpfsError
from dcpfs.ledger.ledger import Ledger
from dcpfs.library.scans import Library
from dcpfs.reading.constants import STALL_SECONDS
from dcpfs.reading.settings import Settings
from dcpfs.storage.sources import Sources
from dcpfs.text import plain


def run_copy(
    sources: Sequence[str], destination: str, only: tuple[str, ...], wait: float, ledger: Ledger
) -> int:
    tune_for_streaming()
    give_way_to_shows()
    with closing(ledger), closing(Bar("Copying")) as bar:
        speaking = threading.Lock()

        def say(line: str) -> None:
            with speaking:
                bar.close()
                print(plain(line), flush=True)

        with closing(CopiedMounts(Sources.named(sources), only, wait, say)) as mounts:
            # A resumed file is proved by its read-back, so the source's start is not read again.
            settings = Settings(fills_gaps=False, patience=STALL_SECONDS + mounts.wait)
            library = Library.open(mounts.sources, settings, ledger)
            if library.snapshot.catalogue.deliveries or not mounts.left_behind:
                copier = Copier(library, destination, say, bar, mounts.as_is)
                code = copier.run(only, 0 if mounts.are_all else wait)
            elif mounts.has_volumes:
                code = 1
            else:
                raise DcpfsError(f"There is no package to copy: {mounts.left_behind[0]}")
            for message in mounts.explanations if code else ():
                say(message)
            for message in mounts.left_behind:
                say(f"Left behind: {message}")
    if ledger.problem:
        complain(f"Warning: {ledger.problem.message}")
    return max(code, int(bool(mounts.left_behind)))
