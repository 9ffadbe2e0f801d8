"""Random histories, and those by name that each rule exists for."""

import pytest

from dcpfs.drives.jobs import Priority
from dcpfs.integrity.rules import READING, Rules, Table
from dcpfs.reading.requests import CheckState
from tests.reading.simulation.history import run_history
from tests.reading.simulation.world import BLOCK, World
from tests.support import mostly_slow

SIZE = 100 * BLOCK


@pytest.mark.parametrize("first", mostly_slow(range(0, 2000, 250), quick=2))
def test_the_promise_holds(first):
    for seed in range(first, first + 250):
        run_history(seed)


def test_a_failure_tells_its_seed_and_its_steps():
    careless = Rules(reading=Table(READING[:4] + READING[-1:]))
    with pytest.raises(AssertionError) as failure:
        [run_history(seed, careless) for seed in range(100)]
    assert "after these steps:\n" in failure.value.__notes__[0]


def play(world, handle, start, end):
    """At 30 blocks a second. Returns the most that was read from the drives for one read."""
    most = 0
    for offset in range(start, end, BLOCK):
        world.host.pass_time(1 / 30)
        before = read_so_far(world)
        assert world.finish(world.read(handle, offset, BLOCK)) == world.right[offset:][:BLOCK]
        most = max(most, read_so_far(world) - before)
        for _ in range(4):
            world.run_once()
        world.hold()
    return most


def read_so_far(world):
    return sum(volume.bytes_read for volume in world.volumes.values())


def test_sums_that_the_ledger_gives_late_guard_a_file_that_is_open():
    world = World(SIZE, [None, None])
    master, twin = world.places
    world.check(master, fresh=True)
    world.settle()
    twin.volumes[0].data[50 * BLOCK] ^= 1
    twin.is_excusable, master.volumes[0].is_connected = True, False
    world.ledger_file.is_locked = True
    world.restart()
    handle = world.open(twin)
    world.finish(world.read(handle, 0, BLOCK))
    world.ledger_file.is_locked = False
    world.hear()
    assert isinstance(world.finish(world.read(handle, 50 * BLOCK, BLOCK)), OSError)


@pytest.mark.parametrize("priority", [Priority.CHECK, Priority.IDLE])
def test_a_check_that_is_given_up_leaves_a_show_its_hash(priority):
    world = World(SIZE, [None])
    handle = world.open(world.places[0])
    play(world, handle, 0, 90 * BLOCK)
    check = world.check(world.places[0], priority, fresh=True)
    world.run_once()
    world.engine.move_check(handle.copy, check, CheckState.ABANDONED)
    assert play(world, handle, 90 * BLOCK, SIZE) <= 4 * BLOCK
    assert handle.copy.state == "verified"


def test_a_show_does_not_stop_where_a_preview_began():
    world = World(SIZE, [None])
    preview = world.open(world.places[0])
    for offset in range(50 * BLOCK, SIZE, BLOCK):
        world.finish(world.read(preview, offset, BLOCK), hashes=False)
    world.close(preview)
    handle = world.open(world.places[0])
    assert play(world, handle, 0, SIZE) <= 16 * BLOCK
    assert handle.copy.state == "verified"


def test_a_read_whose_middle_block_alone_comes_from_a_spare():
    world = World(SIZE, [None, None])
    own, spare = world.places
    world.check(spare, fresh=True)
    world.settle()
    own.volumes[0].data[29 * BLOCK] ^= 1
    own.is_excusable = True
    handle = world.open(own)
    for offset in range(BLOCK, 40 * BLOCK, 3 * BLOCK):
        data = world.finish(world.read(handle, offset, 3 * BLOCK))
        assert data == world.right[offset : offset + 3 * BLOCK]
        world.settle()


def with_known_sums(cuts, **settings):
    """The last copy has passed in an earlier process."""
    world = World(SIZE, cuts, **settings)
    world.check(world.places[-1], fresh=True)
    world.settle()
    world.restart()
    return world


def pull(world, volume):
    volume.is_connected = False
    world.scan()


def test_a_block_that_is_known_to_be_bad_is_not_tried_again():
    world = with_known_sums([None, None])
    own = world.places[0]
    own.volumes[0].data[0] ^= 1
    world.check(own, fresh=True)
    world.settle()
    before = own.volumes[0].bytes_read
    assert world.finish(world.read(world.open(own), 0, 1)) == world.right[:1]
    assert own.volumes[0].bytes_read == before


def test_warn_serves_a_piece_that_no_sum_can_answer_for():
    world = with_known_sums([20], mode="warn")
    pull(world, world.places[0].volumes[1])
    assert world.finish(world.read(world.open(world.places[0]), 17, 2)) == world.right[17:19]


def test_a_read_waits_for_the_next_volume():
    world = World(SIZE, [20], wait=5)
    pull(world, second := world.places[0].volumes[1])
    reading = world.read(world.open(world.places[0]), 40, 2)
    world.settle()
    second.is_connected = True
    world.scan()
    assert world.finish(reading) == world.right[40:42]


def test_a_refusal_names_the_hash_as_its_cause():
    world = World(SIZE, [None])
    world.places[0].volumes[0].data[0] ^= 1
    world.places[0].is_excusable = True
    handle = world.open(world.places[0])
    results = [world.finish(world.read(handle, at, BLOCK)) for at in range(0, SIZE, BLOCK)]
    assert "does not match its Packing List's hash" in str(results[-1])


@pytest.mark.parametrize("is_pulled", [False, True])
def test_what_was_summed_with_another_seed_is_settled_only_by_the_hash(is_pulled):
    world = with_known_sums([None, None])
    own, world.ledger_file.is_locked = world.places[0], True
    world.restart()
    handle = world.open(own)
    world.finish(world.read(handle, 50 * BLOCK, 1), hashes=False)
    world.finish(world.read(handle, 50 * BLOCK + 1, BLOCK - 1), hashes=False)
    world.ledger_file.is_locked = False
    world.hear()
    if is_pulled:
        pull(world, own.volumes[0])
    rest = [at for at in range(0, SIZE, BLOCK) if at != 50 * BLOCK]
    results = [world.finish(world.read(handle, at, BLOCK)) for at in reversed(rest)]
    assert isinstance(results[-1], OSError) == is_pulled


def test_a_fast_reader_under_known_sums_ends_with_the_verdict():
    world = with_known_sums([None, None])
    handle = world.open(world.places[0])
    for offset in range(0, SIZE, BLOCK):
        reading = world.read(handle, offset, BLOCK)
        world.settle(hashes=False)
        world.finish(reading)
    assert handle.copy.state == "verified"


def test_a_show_whose_hash_is_ahead_of_it_has_its_source_read_once():
    world = World(SIZE, [None])
    handle = world.open(world.places[0])
    for offset in range(0, SIZE, 2):
        world.finish(world.read(handle, offset, 2))
        world.settle()
    assert (handle.copy.state, read_so_far(world)) == ("verified", SIZE)


def test_a_reader_who_outruns_the_hash_has_its_source_read_once():
    """The hash moves only while the reader is held back, and catches up before that one wakes."""
    world = World(SIZE, [None])
    [volume] = world.places[0].volumes
    handle = world.open(world.places[0])
    for offset in range(0, SIZE, BLOCK):
        reading = world.read(handle, offset, BLOCK)
        while reading.result is None and (volume.answer() or world.host.run_a_step()):
            pass
        world.finish(reading)
    assert (handle.copy.state, read_so_far(world)) == ("verified", SIZE)


def test_decay_under_a_verdict_takes_the_verdict_away():
    world = with_known_sums([None])
    world.places[0].volumes[0].data[0] ^= 1
    world.places[0].is_excusable = True
    handle = world.open(world.places[0])
    assert handle.copy.state == "verified"
    assert isinstance(world.finish(world.read(handle, 0, 1)), OSError)
    assert handle.copy.state == "damaged"


def test_a_read_that_lacks_two_volumes_does_not_wait_for_ever():
    world = World(SIZE, [16], wait=5)
    handle = world.open(world.places[0])
    for volume in world.places[0].volumes:
        pull(world, volume)
    assert isinstance(world.finish(world.read(handle, 12, BLOCK)), OSError)


def test_two_reads_do_not_take_turns_at_replacing_each_others_spare():
    run_history(7670)


def test_rare_histories():
    """Each has shown a fault that comes once in many thousands."""
    for seed in (2767, 10955, 11937, 14090, 23172, 23903, 26704, 35030):
        run_history(seed)


@pytest.mark.parametrize("has_sums", [False, True])
def test_only_known_sums_let_a_spare_be_read_ahead(has_sums):
    world = with_known_sums([None, None]) if has_sums else World(SIZE, [None, None])
    own, spare = (place.volumes[0] for place in world.places)
    handle = world.open(world.places[0])
    play(world, handle, 0, 20 * BLOCK)
    world.settle()
    before, own.stalled_at = spare.bytes_read, world.time - 1
    world.disturb()
    for index in range(20, 26):
        world.read(handle, index * BLOCK, BLOCK)
        world.settle()
    assert (spare.bytes_read > before) == has_sums


def test_a_show_is_never_delayed_for_its_hash():
    world = World(SIZE, [None])
    handle = world.open(world.places[0])
    for index in range(99):
        world.host.pass_time(1 / 59)
        world.finish(world.read(handle, index * BLOCK, BLOCK), hashes=False, seconds=0)
    assert world.finish(world.read(handle, 99 * BLOCK, BLOCK)) == world.right[-BLOCK:]


def test_a_fast_reader_is_delayed_for_its_hash_but_not_below_the_fastest_film():
    world = World(300 * BLOCK, [None])
    handle = world.open(world.places[0])
    for index in range(299):
        world.finish(world.read(handle, index * BLOCK, BLOCK), hashes=False, seconds=1.1)
    assert 3 < world.time < 299 / 60


@pytest.mark.parametrize("has_show", [False, True])
def test_a_check_gives_way_while_a_show_runs_and_the_shows_own_hash_does_not(has_show):
    world = World(SIZE, [None, None])
    if has_show:
        handle = world.open(world.places[0])
        play(world, handle, 0, 10 * BLOCK)
        world.host.gave_way.clear()
        play(world, handle, 10 * BLOCK, 30 * BLOCK)
        world.settle()
        assert set(world.host.gave_way) == {False}
    world.host.gave_way.clear()
    world.check(world.places[1], fresh=True)
    for _ in range(6):
        world.run_once()
    assert set(world.host.gave_way) == {has_show}


def test_a_read_is_not_tried_again_until_its_own_block_has_come():
    world = with_known_sums([None])
    handle, [volume] = world.open(world.places[0]), world.places[0].volumes
    first, second = (world.read(handle, index * BLOCK, 1) for index in (10, 50))
    volume.answer()
    assert (first.is_woken, second.is_woken) == (True, False)


def test_no_reader_takes_what_another_has_read_ahead():
    world = with_known_sums([None, None], memory=8 * BLOCK)
    world.check(world.places[0], fresh=True)
    world.settle()
    before, handles = read_so_far(world), list(map(world.open, world.places))
    for offset in range(0, SIZE, 2 * BLOCK):
        world.host.pass_time(0.05)
        for reading in [world.read(each, offset, 2 * BLOCK) for each in handles]:
            world.finish(reading)
    assert read_so_far(world) - before < 2.1 * SIZE
