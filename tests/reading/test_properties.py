"""Random chunk layouts and random reads, against the chunks joined in memory."""

import errno
import os
import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcpfs.integrity.coverage import Coverage
from dcpfs.limits import MIB
from dcpfs.reading.constants import SMALL_BLOCKS
from scripts.samples.packages import flip_bit, make_dcp
from scripts.split_dcp import split
from tests.support import mostly_slow, opened, path_of, read_range, state_of

SMALL = SMALL_BLOCKS * MIB


def pieces(chance, size, most):
    """Ranges that tile `size`, some of them tiny or empty."""
    cuts = [chance.randint(0, size) for _ in range(chance.randrange(most))]
    cuts += [min(size, cut + chance.randrange(3)) for cut in cuts[:2]]
    return list(pairwise([0, *sorted(cuts), size]))


@pytest.mark.parametrize("seed", mostly_slow(range(8), quick=2))
def test_reads_equal_the_joined_chunks_and_damage_is_never_served_whole(
    tmp_path, media, mount, cleanup, seed
):
    chance = random.Random(seed)
    sizes = [chance.randint(1, 99_999), SMALL, *(SMALL + chance.randint(1, SMALL) for _ in "123")]
    dcp = make_dcp(tmp_path / "whole", sizes=sizes)
    damaged = chance.sample(dcp.tracks, 3)
    for track in damaged:
        flip_bit(track.path, chance.choice([0, track.size - 1, chance.randrange(track.size)]))

    def plan(_name, size):
        return [(chance.randint(1, 3), end - start) for start, end in pieces(chance, size, 9)]

    split(dcp.folder, [media / name for name in chance.sample("ABC", 3)], plan)
    mounted = mount(media)
    for track in dcp.tracks:
        path, content = path_of(mounted, track), track.read()
        reads = pieces(chance, track.size, 40) + pieces(chance, track.size + 9, 5)[::2]
        chance.shuffle(reads)
        served = bytearray(track.size)
        handles = []
        for start, end in reads * 2:
            try:
                if len(handles) < 3:
                    handles.append(opened(cleanup, path))
                    os.posix_fadvise(handles[-1], 0, 0, chance.choice([0, os.POSIX_FADV_RANDOM]))
                data = read_range(chance.choice(handles), start, end - start)
            except OSError as error:
                assert (error.errno, track in damaged) == (errno.EIO, True)  # noqa: PT017
            else:
                assert data == content[start:end]
                served[start:end] = b"\1" * len(data)
        expected = (True, "damaged") if track in damaged else (False, "verified")
        assert (0 in served, state_of(path)) == expected


@given(st.lists(st.lists(st.integers(0, 30), min_size=2, max_size=2, unique=True).map(sorted)))
def test_coverage_agrees_with_a_set_of_offsets(ranges):
    coverage, unserved = Coverage(30), set(range(30))
    for start, end in ranges:
        last = unserved and unserved <= set(range(start, end))
        expected = (min(unserved), max(unserved) + 1) if last else None
        assert coverage.completed_by(start, end) == expected
        assert coverage.touches(start, end) == (not set(range(start, end)) <= unserved)
        coverage.add(start, end)
        unserved -= set(range(start, end))
        assert coverage.is_whole == (not unserved)
