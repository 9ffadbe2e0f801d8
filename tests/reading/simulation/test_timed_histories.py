"""Every read ends, and soon, on drives that take time."""

import pytest

from tests.reading.simulation.timed import BUFFER_SECONDS, SHOW_RATE, TimedWorld, run_timed_history
from tests.support import mostly_slow


@pytest.mark.parametrize("first", mostly_slow(range(0, 120, 30), quick=1))
def test_each_wait_keeps_its_bound(first):
    for seed in range(first, first + 30):
        run_timed_history(seed)


@pytest.mark.parametrize("seed", [100155, 100350, 100913])
def test_rare_histories_in_which_a_show_looks_like_a_copy(seed):
    run_timed_history(seed)


@pytest.mark.parametrize("seek", [0, 0.012])
def test_a_first_show_from_an_entry_point(seek):
    world = TimedWorld(1000, seek=seek)
    show = world.play(384)
    world.run_to_the_end()
    assert (show.longest_wait < BUFFER_SECONDS, show.handle.copy.state) == (True, "verified")


def test_a_show_from_the_start_after_a_quick_look_at_the_second_half():
    world = TimedWorld(768)
    world.play(384, rate=None)
    world.run_to_the_end()
    show = world.play(0)
    world.run_to_the_end()
    assert (show.longest_wait < BUFFER_SECONDS, show.handle.copy.state) == (True, "verified")


@pytest.mark.parametrize("seek", [0.45, 5])
def test_two_copies_on_drives_that_are_slow_to_seek(seek):
    world = TimedWorld(60, copies=2, seek=seek)
    world.learn_sums()
    reader = world.play(30, 31)
    world.run_to_the_end()
    assert seek <= reader.longest_wait < 3 * seek


def test_a_running_show_goes_before_copies_that_a_busy_drive_has_slowed_to_a_films_rate():
    world = TimedWorld(3000, rate=130)
    world.learn_sums()
    show = world.play(0)
    world.run(1)
    copies = [world.play(400 * number, rate=None) for number in range(1, 7)]
    world.run(10)
    assert show.at >= 10.5 * SHOW_RATE
    assert all(copy.at % 400 > 20 for copy in copies)
