"""One look at some sources through all three of `ls`, `verify` and a real mount."""

import json

from scripts.mounts import MOUNT
from tests.support import asset, codes, read_or_none, run, status_of


class Survey:
    def __init__(self, mount, arguments, prefix=(), caps=()):
        how = {"caps": caps} if caps else {"prefix": prefix}
        result = run("verify", "--json", *arguments, **how)
        assert result.returncode in (0, 1), result.stderr
        self.exit_code, self.status = result.returncode, json.loads(result.stdout)
        self.mounted = mount(*arguments, command=(*prefix, *MOUNT), caps=caps)
        self.files = {
            str(path.relative_to(self.mounted.path)): read_or_none(path)
            for path in self.mounted.path.glob("*/**/*")
            if path.is_file()
        }
        assert _facts(self.mounted.status()) == _facts(self.status)

        listed = status_of("ls", *arguments, **how)
        assert _names(listed) == _names(self.status)
        assert codes(listed) | {"hash-mismatch"} == codes(self.status) | {"hash-mismatch"}

    @property
    def errors(self):
        return codes(self.status, "error")

    @property
    def warnings(self):
        return codes(self.status, "warning")

    def state(self, item):
        return asset(self.status, item)["state"]

    def content(self, item):
        return self.files[asset(self.status, item)["path"]]

    def assert_whole(self, contents):
        """These assets, given as pairs of item and bytes, are served and verified."""
        for item, content in contents:
            assert (self.state(item), self.content(item)) == ("verified", content), item.name

    def assert_same(self, contents, warnings=()):
        """As for a clean package, with just these warnings."""
        assert (self.errors, self.warnings, self.exit_code) == (set(), set(warnings), 0)
        assert [a["id"] for p in self.status["packages"] for a in p["assets"]] == [
            item.id for item, _ in contents
        ]
        self.assert_whole(contents)


def contents_of(*dcps):
    return [(item, item.read()) for dcp in dcps for item in dcp.items]


def _names(status):
    return [each["path"] for kind in ("packages", "compositions", "kdms") for each in status[kind]]


def _facts(status):
    assets = [(a["path"], a["size"], a["state"]) for p in status["packages"] for a in p["assets"]]
    problems = sorted((p["code"], p["path"]) for p in status["problems"])
    return _names(status), assets, problems, status["volumes"]
