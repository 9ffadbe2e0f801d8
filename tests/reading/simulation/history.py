"""Random histories of a `World`. The same seed gives the same history."""

import random

from dcpfs.drives.jobs import Priority
from dcpfs.reading import constants
from dcpfs.reading.requests import CheckState
from tests.reading.simulation.world import BLOCK, World

# Each kind of step, and how often it comes.
STEPS = {
    "open": 5,
    "close": 2,
    "read": 8,
    "read_through": 4,
    "show": 2,
    "copy_at_speed": 1,
    "run_some": 6,
    "wait": 2,
    "scan": 2,
    "verify": 1,
    "check": 2,
    "move_check": 1,
    "decay": 2,
    "mend": 1,
    "miscache": 1,
    "twin": 1,
    "pull": 2,
    "stall": 1,
    "fail": 1,
    "lock_ledger": 1,
    "lose_ledger": 0.3,
    "hear": 2,
    "restart": 1,
}
FLAWS = "no hash", "forged", "wrong size", "no size"


def run_history(seed, rules=None):
    history = History(seed, rules)
    try:
        history.run()
    except Exception as error:
        error.add_note("\n".join([f"Seed {seed}, after these steps:", *history.told]))
        raise


class History:
    def __init__(self, seed, rules):
        self.chance = chance = random.Random(seed)
        size = chance.choice([2, 10, 10, 10, 12, 12, 14, 36]) * BLOCK - chance.randrange(BLOCK)
        cuts = [
            chance.choice([None, None, chance.randrange(1, size)])
            for _ in range(chance.randint(1, 3))
        ]
        settings = {
            "mode": chance.choice([*["lazy"] * 7, "strict", "warn", "off"]),
            "wait": chance.choice([0, 0, 0, 5]),
            "memory": chance.choice([8, 160]) * BLOCK,
            "flaw": chance.choice(FLAWS) if chance.random() < 0.05 else None,
        }
        self.told = [f"{size} bytes in blocks of {BLOCK}, cut at {cuts}, {settings}"]
        self.world = World(size, cuts, rules, **settings)

    def run(self):
        # Each history leaves out some kinds of step, so that the others get to go deep.
        kinds = [kind for kind in STEPS if kind == "open" or self.chance.random() < 0.7]
        for kind in self.chance.choices(kinds, [STEPS[each] for each in kinds], k=24):
            self.told.append(kind)
            getattr(self, kind)()
            self.world.hold()
        self.told.append("coming to rest")
        self.world.hold_at_rest()

    def pick(self, options):
        chosen = self.chance.choice(list(options))
        self.told[-1] += f" {getattr(chosen, 'name', chosen)}"
        return chosen

    def place(self):
        return self.pick(self.world.places)

    def volume(self):
        place = self.chance.choice(self.world.places)
        return place, self.pick(place.volumes)

    def handle(self):
        if not self.world.handles:
            self.open()
        handles = self.world.handles
        return handles[self.pick(range(len(handles)))] if handles else None

    # Readers

    def open(self):
        if len(self.world.handles) < 4:
            self.world.open(self.place())

    def close(self):
        if self.world.handles:
            self.world.close(self.handle())

    def read(self):
        """It goes on beside whatever comes next."""
        if (handle := self.handle()) and handle.size:
            self.world.read(handle, self.pick(range(handle.size)), self.pick([1, BLOCK, 2 * BLOCK]))

    def read_through(self):
        if not (handle := self.handle()):
            return
        step = self.pick([BLOCK - 1, 2 * BLOCK, 3 * BLOCK])
        offsets = list(range(0, handle.size, step))
        if (order := self.pick(["forwards", "backwards", "shuffled"])) != "forwards":
            offsets.reverse() if order == "backwards" else self.chance.shuffle(offsets)
        for offset in offsets:
            self.world.finish(self.world.read(handle, offset, step))
            self.world.hold()

    def show(self):
        """Rule 1: under known sums a show goes on although no hash ever gets the processor."""
        world, handle = self.world, self.handle()
        if not handle or handle.size <= constants.SMALL_BLOCKS * BLOCK:
            return
        is_free = (
            world.must_know and world.settings.mode == "lazy" and not handle.copy.may_have_misled
        )
        for offset in range(0, handle.size, 2 * BLOCK):
            world.host.pass_time(0.3)
            reading = world.read(handle, offset, 2 * BLOCK)
            if is_free and reading.owed:
                world.finish(reading, hashes=False, seconds=1)
            world.finish(reading)

    def copy_at_speed(self):
        """A reader who outruns the hash has the source read once, and ends with the verdict."""
        world, place = self.world, self.place()
        copy, settings = world.copies.get(place), world.settings
        is_untouched = copy and copy not in world.engine._streams and copy.state == "unverified"
        is_plain = place.works and not place.is_excusable and world.is_scanned and not world.flaw
        has_room = settings.memory > len(world.right) and not world.engine._streams
        if not (is_untouched and is_plain and has_room and settings.mode == "lazy"):
            return
        if copy.size <= constants.SMALL_BLOCKS * BLOCK or any(v.miscached for v in place.volumes):
            return
        before, handle = sum(v.bytes_read for v in place.volumes), world.open(place)
        for offset in range(0, handle.size, 2 * BLOCK):
            reading = world.read(handle, offset, 2 * BLOCK)
            world.settle(hashes=False)
            world.finish(reading)
        assert copy.state == "verified", "a copy at full speed ends without a verdict"
        assert sum(v.bytes_read for v in place.volumes) - before <= copy.size, "it is read twice"

    # Checks

    def check(self):
        self.world.check(
            self.place(), self.pick([Priority.CHECK, Priority.IDLE]), fresh=self.pick([True, False])
        )

    def verify(self):
        """A fresh check that nothing disturbs gives the true verdict."""
        world, place = self.world, self.place()
        world.settle()
        is_plain = place.works and world.is_scanned and not world.flaw
        if (check := world.check(place, fresh=True)) and is_plain:
            copy = world.copies[place]
            was_alone = all(
                each[1] is check or each[1].state is not CheckState.PAUSED for each in world.checks
            )
            world.settle()
            assert check.state is CheckState.FINISHED, "a check of a working drive does not end"
            truth = "verified" if place.data == world.right else "damaged"
            assert copy.state == truth or not was_alone, f"verify says {copy.state}"

    def move_check(self):
        if self.world.checks:
            copy, check, _, _ = self.chance.choice(self.world.checks)
            state = self.pick([CheckState.PAUSED, CheckState.RUNNING, CheckState.ABANDONED])
            self.world.engine.move_check(copy, check, state)

    # Time

    def run_some(self):
        for _ in range(self.pick([1, 3, 30])):
            self.world.run_once(hashes=self.chance.random() < 0.7)
            self.world.hold()

    def wait(self):
        self.world.host.pass_time(self.pick([0.1, 1, 4, 40]))

    def scan(self):
        self.world.disturb()
        self.world.scan(forgive=self.pick([False, False, True]))

    # Drives

    def decay(self):
        place, volume = self.volume()
        volume.data[self.pick(range(len(volume.data)))] ^= 1
        place.is_excusable, place.is_born_wrong = (
            True,
            place.is_born_wrong and place.data != self.world.right,
        )
        self.world.disturb()

    def mend(self):
        """The bad cable is changed."""
        place, volume = self.volume()
        if not place.is_born_wrong:
            volume.data[:] = self.world.right[volume.start : volume.start + len(volume.data)]
            self.world.disturb()

    def miscache(self):
        place, volume = self.volume()
        volume.miscached.add(self.pick(range(len(volume.data))))
        place.is_excusable |= not self.world.must_know
        self.world.disturb()

    def twin(self):
        world, place = self.world, self.place()
        for volume in place.volumes:
            volume.replace(world.right[volume.start : volume.start + len(volume.data)])
            volume.is_connected = True
        place.is_excusable = place.is_born_wrong = self.pick([True, False])
        if place.is_born_wrong:
            place.volumes[0].data[self.pick(range(len(place.volumes[0].data)))] ^= 2
        world.disturb(needs_scan=True)
        world.scan()

    def pull(self):
        _, volume = self.volume()
        volume.is_connected = not volume.is_connected
        self.world.disturb(needs_scan=True)
        if self.pick(["noticed", "noticed", "unnoticed"]) == "noticed":
            self.world.scan()

    def stall(self):
        _, volume = self.volume()
        volume.stalled_at = self.world.time if volume.stalled_at is None else None
        self.world.disturb()

    def fail(self):
        _, volume = self.volume()
        volume.is_failing = not volume.is_failing
        self.world.disturb()

    # The ledger and the process

    def lock_ledger(self):
        self.world.ledger_file.is_locked ^= True

    def lose_ledger(self):
        file = self.world.ledger_file
        file.entries, file.seed = {}, file.seed + 1

    def hear(self):
        self.world.hear()

    def restart(self):
        if self.pick(["cleanly", "killed"]) == "cleanly":
            self.world.ledger.save()
        self.world.restart()
