"""Run the programs of docs/api.md on the demo's sample: `api_programs PYTHON FOLDER`."""

import re
import subprocess
import sys
from pathlib import Path

from scripts.demo import build_sample

_PAGE = Path(__file__).parents[1] / "docs" / "api.md"


def run_programs(python: str, folder: Path) -> list[str]:
    """What each one prints. `python` may be that of any installation."""
    (folder / "screens").mkdir(parents=True)
    (folder / "screens/screen-1.pem").write_bytes(build_sample(folder / "media").read_bytes())
    return [
        subprocess.check_output(
            [python, "-c", each.replace("/media", "media")], cwd=folder, text=True
        )
        for each in re.findall(r"```python\n(.*?)```", _PAGE.read_text(), re.DOTALL)
    ]


if __name__ == "__main__":
    outputs = run_programs(sys.argv[1], Path(sys.argv[2]))
    sys.exit(0 if outputs and all(outputs) else "A program of docs/api.md has printed nothing.")
