"""What most tests need: running the command, reading files, and waiting for a change."""

import errno
import json
import os
import re
import shutil
import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest

from dcpfs.limits import MIB
from scripts.mounts import DCPFS
from tests.launcher import captured

# Larger than what is checked before the first byte.
LARGE = 12 * MIB + 12_345
# Root without the power to read every file meets permissions as any user does.
UNPRIVILEGED = (
    ("setpriv", "--bounding-set", "-dac_override,-dac_read_search") if os.geteuid() == 0 else ()
)
CAPPED = f"--data={512 * MIB}", "--cpu=5"
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def needs(program):
    """For a test with a partner program. It is `slow`, and skips where that is not installed."""
    return pytest.mark.partner(program)


def mostly_slow(values, quick):
    """Parameters for a test over many seeds. `make test` runs only the first `quick` of them."""
    return [pytest.param(v, marks=[pytest.mark.slow] * (n >= quick)) for n, v in enumerate(values)]


def run(*arguments, prefix=(), **how):
    how.setdefault("timeout", 60)
    if prefix or "env" in how:
        result = subprocess.run([*prefix, DCPFS, *arguments], capture_output=True, text=True, **how)
    else:
        result = captured(arguments, **how)
    assert "Traceback" not in result.stderr
    return result


def status_of(command, *arguments, allow=1, **how):
    result = run(command, "--json", *arguments, **how)
    assert 0 <= result.returncode <= allow, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments, **how):
    """The one sentence with which dcpfs exits 2."""
    result = run(*arguments, **how)
    assert (result.returncode, result.stdout) == (2, "")
    [sentence] = result.stderr.splitlines()
    return sentence


def to_do(*arguments):
    return run("ls", *arguments).stdout.partition("DOING\n")[2].partition("\n\n")[0].splitlines()


def codes(status, severity=None):
    return {p["code"] for p in status["problems"] if severity in (None, p["severity"])}


def message(status, code):
    found = [problem["message"] for problem in status["problems"] if problem["code"] == code]
    assert found, status["problems"]
    return "\n".join(found)


def entry(status, kind, identifier):
    [found] = [each for each in status[kind] if each["id"] == identifier]
    return found


def asset(status, item):
    [found] = [a for p in status["packages"] for a in p["assets"] if a["id"] == item.id]
    return found


def bad_ranges(entry):
    return [{"offset": each["offset"], "size": each["size"]} for each in entry["bad_ranges"]]


def path_of(mounted, item):
    return mounted.path / asset(mounted.status(), item)["path"]


def state_of(path):
    return os.getxattr(path, "user.dcpfs.state").decode()


def read_or_none(path):
    """A file's bytes, or None for EIO."""
    try:
        return path.read_bytes()
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        return None


def read_range(descriptor, offset, size):
    """The kernel answers with a short count before it gives the error, so this goes on asking."""
    data = b""
    while len(data) < size and (more := os.pread(descriptor, size - len(data), offset + len(data))):
        data += more
    return data


def fails_with_eio():
    return pytest.raises(OSError, match=rf"\[Errno {errno.EIO}\]")


def opened(cleanup, path):
    descriptor = os.open(path, os.O_RDONLY)
    cleanup.callback(os.close, descriptor)
    return descriptor


def until(condition, seconds=5):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.05)
    return value


def edit(path, pattern, replacement, count=0):
    """Replace a regular expression in a file, where it must occur."""
    text, found = re.subn(pattern, replacement, path.read_text(), count=count, flags=re.DOTALL)
    assert found, pattern
    path.write_text(text)


def days(start, end):
    now = datetime.now(UTC)
    return now + timedelta(days=start), now + timedelta(days=end)


def copy_writable(source, target):
    shutil.copytree(source, target, copy_function=shutil.copyfile)
    for folder, _, _ in os.walk(target):
        os.chmod(folder, 0o755)
    return target


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path
