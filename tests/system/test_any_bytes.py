"""Any bytes give a result or a problem, never another exception. `make fuzz` digs deeper."""

import random
import re

import pytest

from scripts.fuzz.targets import NAMES, make_targets
from tests.support import mostly_slow

ODD_VALUES = [
    *(b"", b"0", b"1", b"2", b"-1", b"9" * 15, b"9" * 5000, b"0 0", b"1 0", b"true", b"<a/>"),
    *(b".", b"..", b"/", b"%", b"%00", b"%ff", b"&#0;", b"\xff", b"a" * 300, b"a/" * 300, b"CON"),
    *(b"ASSETMAP", b"pkl.xml", b"subs", b"a.mxf/x", "é ٣²".encode(), b"CN=#00,O=\\", b"file:"),
    *(b"0001-01-01T00:00:00+23:59", b"9999-12-31T24:00:00-12:00", b"2026-01-01T00:00+00:00:01"),
]


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    return make_targets(tmp_path_factory.mktemp("targets"))


def mangle(data, chance):
    """Change a value, or drop, repeat or garble a stretch."""
    values = list(re.finditer(rb"(?<=>)[^<>\n]+(?=</)", data))
    if values and chance.random() < 0.75:
        start, end = chance.choice(values).span()
        return data[:start] + chance.choice([*ODD_VALUES, *(v[0] for v in values)]) + data[end:]
    start = chance.randint(0, len(data))
    end = start + chance.choice([0, 1, 4, 60, len(data)])
    return (
        data[:start] + chance.choice([b"", data[start:end] * 2, chance.randbytes(4)]) + data[end:]
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rounds", mostly_slow([12, 60], quick=1))
def test_any_bytes(targets, name, rounds):
    target, chance = targets[name], random.Random(name)
    for number in range(rounds):
        data = chance.choice(target.seeds)
        for _ in range(chance.randint(1, 4)):
            data = mangle(data, chance)
        target.run(data)
        if number % 6 == 0:
            target.run(chance.randbytes(number))
    assert (target.run(target.seeds[0]), target.run(b"")) == (True, False)
