"""Running an earlier commit of dcpfs as a rival."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

_Result = TypeVar("_Result")


def checkout(home: Path, commit: str) -> Path:
    """A folder with that commit's package, which runs on the libraries that are installed now."""
    folder = home / f"commit-{commit}"
    folder.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit, "dcpfs"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def run_as(folder: Path, work: Callable[[], _Result]) -> _Result:
    """Every `dcpfs` that `work` starts is the one in that folder."""
    with patch.dict(os.environ, PYTHONPATH=str(folder)):
        return work()
