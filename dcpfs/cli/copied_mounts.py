"""A mount as a source of `dcpfs copy`.

Its files are read through the mount, which checks them and may be the only one who can reach the
drives. Its status says which folders to copy, and what is on its drives that has no folder.
"""

import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from dcpfs.errors import NoMatchError
from dcpfs.mount.mounted_sources import WholeMounts, folders_without_pkl
from dcpfs.mount.query_client import ask_mount
from dcpfs.queries import Query
from dcpfs.status.document import Status
from dcpfs.storage.sources import Sources
from dcpfs.text import quoted

_POLL_SECONDS = 0.5


class CopiedMounts:
    """Turns the mounts among the sources into folders to copy. Waits for their volumes if asked."""

    def __init__(
        self, sources: Sources, only: tuple[str, ...], wait: float, say: Callable[[str], None]
    ) -> None:
        self._only, self._say = only, say
        self._closed = threading.Event()
        mounts = WholeMounts(sources)
        self.sources, self.are_all = mounts.paths, not mounts.others
        # The folders under compositions/ that stand for a film without a PKL.
        self.as_is: list[str] = []
        # What made no folder, and the mount's words for why a file in one may fail.
        self.left_behind: list[str] = []
        self.explanations: list[str] = []
        self.has_volumes = False
        # How long a read through one of them may wait for a volume.
        self.wait = 0.0
        for point in mounts.points:
            self._add(point, self._await_volumes(point, wait))

    def close(self) -> None:
        self._closed.set()

    def _await_volumes(self, point: str, wait: float) -> Status:
        """Until all are there. A mount that itself waits need only have seen each PKL."""
        asked, deadline = None, 0.0
        while True:
            status = self._status(point)
            problems = status["left_out" if status["wait"] else "problems"]
            wanted = [each["message"] for each in problems if each["code"] == "volume-missing"]
            wanted += [] if status["volumes"] else [""]
            if wait and wanted and asked != wanted[0]:
                asked, deadline = wanted[0], time.monotonic() + wait
                if asked:
                    self._say(f"{asked.removesuffix('.')} now.")
            if not wanted or time.monotonic() > deadline:
                return status
            time.sleep(_POLL_SECONDS)

    def _status(self, point: str) -> Status:
        try:
            return ask_mount(point, Query("ls", self._only), lambda *_: None)
        except NoMatchError:
            # Its title may be on a volume that is still to come, or in another source.
            return ask_mount(point, Query("ls"), lambda *_: None)

    def _add(self, point: str, status: Status) -> None:
        self.has_volumes |= bool(status["volumes"])
        self.as_is += folders_without_pkl(point, status)
        self.left_behind += [
            f"{quoted(film['title'])}: {film['blockers'][0]['message']}"
            for film in status["compositions"]
            if not (film["package"] or film["path"])
        ]
        self.sources += self.as_is
        self.left_behind += [problem["message"] for problem in status["left_out"]]
        errors = (each for each in status["problems"] if each["severity"] == "error")
        self.explanations += [each["message"] for each in errors if each not in status["left_out"]]
        if status["wait"]:
            self.wait = max(self.wait, status["wait"])
            threading.Thread(target=self._pass_on_prompts, args=[point], daemon=True).start()

    def _pass_on_prompts(self, point: str) -> None:
        """Whoever runs the copy must hear which volume the mount is waiting for."""
        said: list[str] = []
        while not self._closed.wait(_POLL_SECONDS):
            with suppress(OSError, ValueError):
                status: Status = json.loads(Path(point, "status.json").read_bytes())
                problems = status["problems"]
                wanted = [each["message"] for each in problems if each["code"] == "volume-wanted"]
                prompts = [f"{each.rpartition(' now: ')[0]} now." for each in wanted[:1]]
                if prompts and prompts != said:
                    self._say(prompts[0])
                said = prompts
