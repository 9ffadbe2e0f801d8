"""`dcpfs copy`."""

import os
from collections.abc import Sequence
from contextlib import closing

from dcpfs.catalog.keys import Credentials
from dcpfs.cli.output import complain
from dcpfs.cli.progress import Bar
from dcpfs.cli.tuning import tune_for_streaming
from dcpfs.copying.copier import Copier
from dcpfs.ledger.ledger import Ledger
from dcpfs.library import Library
from dcpfs.mount.control import is_ours
from dcpfs.reading.settings import Settings
from dcpfs.text import plain


def run_copy(
    sources: Sequence[str], destination: str, only: str | None, wait: float, ledger: Ledger
) -> int:
    # What is read through a mount is checked by that mount, and shows in its status.
    names = [os.path.join(s, "packages") if is_ours(os.path.realpath(s)) else s for s in sources]
    tune_for_streaming()
    with closing(ledger), closing(Bar("Copying")) as bar:

        def say(line: str) -> None:
            bar.close()
            print(plain(line), flush=True)

        # A copy that goes on is proved by its read-back, not by reading the source's head again.
        library = Library.open(names, Settings(fills_gaps=False), Credentials(), ledger)
        code = Copier(library, destination, say, bar).run(only, wait)
    if ledger.problem:
        complain(f"Warning: {ledger.problem.message}")
    return code
