"""A world whose drives take time, with players that start anywhere, seek and pause.

A block stands for 1 MiB. The processor takes no time, so every wait is the drives' or the rules'.
"""

import math
import random
from dataclasses import dataclass

from dcpfs.drives.turns import Turns
from dcpfs.integrity.states import Portion
from dcpfs.reading.constants import DELAY_SECONDS, TICK_SECONDS
from tests.reading.simulation.fakes import Volume
from tests.reading.simulation.world import BLOCK, World

SHOW_RATE = 30
# What a player's buffer can bridge.
BUFFER_SECONDS = 0.5


class TimedVolume(Volume):
    """It has one head, does one job at a time, and cannot drop a job that it has begun."""

    def __init__(self, *arguments, seek, rate):
        super().__init__(*arguments)
        self._seek, self._rate, self._head = seek, rate, None
        self._job, self._began_at, self.done_at = None, 0.0, math.inf
        self.is_slow, self._turns = rate < 300, Turns()

    def submit(self, job):
        self._turns.jobs.append(job)

    @property
    def silent_for(self):
        return self._clock() - self._began_at if self._job else 0.0

    def answer(self):
        now = self._clock()
        if self._job and now >= self.done_at:
            job, self._job, self.done_at = self._job, None, math.inf
            job.then(self._read(job), False)
            return True
        if self._job is None and (job := self._turns.take(now, lambda: False)):
            seek = 0 if job.offset == self._head else self._seek
            self._job, self._began_at, self._head = job, now, job.offset + job.size
            self.done_at = now + seek + job.size / BLOCK / self._rate
        return False


@dataclass(eq=False)
class Player:
    """Reads one block after another: at a film's rate, or without one as fast as it can."""

    handle: object
    at: int
    end: int
    rate: float | None
    due: float
    reading: object = None
    asked_at: float = 0.0
    longest_wait: float = 0.0
    is_mistaken: bool = False


class TimedWorld(World):
    def __init__(self, blocks, copies=1, *, seek=0.0, rate=86, **settings):
        self.seek, self.rate, self.blocks, self.players = seek, rate, blocks, []
        self._tick_at = 0.0
        super().__init__(blocks * BLOCK, [None] * copies, **settings)

    def make_volume(self, *arguments):
        return TimedVolume(*arguments, seek=self.seek, rate=self.rate)

    def play(self, start, end=None, rate=SHOW_RATE):
        player = Player(self.open(self.places[0]), start, end or self.blocks, rate, self.time)
        self.players.append(player)
        return player

    def stop(self, player):
        self.players.remove(player)
        self.close(player.handle)

    def learn_sums(self):
        check = self.check(self.places[-1], fresh=True)
        while self.copies[self.places[-1]].state != "verified":
            self.run(1)
        self.hold()
        return check

    def run_to_the_end(self):
        while self.players:
            self.run(0.1)

    def run(self, seconds):
        end = self.time + seconds
        while self.time < end:
            while self.run_once() | any(list(map(self._move, list(self.players)))):
                pass
            self.hold()
            dues = [each.due for each in self.players if each.reading is None]
            done = [volume.done_at for volume in self.volumes.values()]
            self.time = max(self.time, min(end, self._tick_at, *dues, *done))
            if self.time >= self._tick_at:
                self._tick_at = self.time + TICK_SECONDS
                self.host.pass_time(0)

    def _move(self, player):
        """Says whether it did anything."""
        if player.reading is None:
            if self.time < player.due:
                return False
            player.reading = self.read(player.handle, player.at * BLOCK, BLOCK)
            player.asked_at, player.is_mistaken = self.time, False
        waited = self.time - player.asked_at
        player.longest_wait = max(player.longest_wait, waited)
        assert waited <= self._bound(player), f"block {player.at} has waited {waited:.1f} s"
        if player.reading.result is None:
            return False
        player.reading, player.at = None, player.at + 1
        # A player that has run dry goes on from where it is, and does not race to catch up.
        due = player.due + 1 / player.rate if player.rate else 0
        player.due = max(due, self.time - BUFFER_SECONDS)
        if player.at >= player.end:
            self.stop(player)
        return True

    def _bound(self, player):
        """For a show, its buffer and a few seeks. The last part may need the whole file hashed."""
        ordinary = BUFFER_SECONDS + 6 * self.seek + (0 if player.rate else 3)
        request, record = player.reading.request, player.handle.copy.record
        # The kernel does not say who reads, so a show that a copy is passing is taken for the copy.
        others = (each.reading for each in self.players if each.reading and not each.rate)
        player.is_mistaken |= any(each.request.sequence is request.sequence for each in others)
        ordinary += DELAY_SECONDS * player.is_mistaken
        if self.must_know and player.rate and not player.handle.copy.may_have_misled:
            return ordinary
        if record._last_part and record.part(request.start, request.end) is Portion.LAST:
            # Beside it, another show may be taking a part of the drive.
            return ordinary + 2 * self.blocks / (self.rate - SHOW_RATE)
        return ordinary


def run_timed_history(seed):
    chance = random.Random(seed)
    if chance.random() < 0.2:
        world = TimedWorld(60, copies=2, seek=chance.choice([0.2, 0.45, 1.5]), rate=130)
        world.learn_sums()
        most, rates = 1, [SHOW_RATE]
    else:
        drive = {"seek": chance.choice([0, 0.012]), "rate": chance.choice([86, 130, 500])}
        world = TimedWorld(chance.choice([100, 300, 600]), **drive)
        most, rates = 2, [SHOW_RATE, SHOW_RATE, None]
    try:
        for _ in range(8):
            _step(world, chance, most, rates)
            world.run(chance.choice([0.1, 1, 3]))
        world.run_to_the_end()
    except AssertionError as error:
        error.add_note(f"Timed seed {seed}")
        raise


def _step(world, chance, most, rates):
    place, idle = chance.randrange(world.blocks), [p for p in world.players if p.reading is None]
    step = chance.choice(["start", "start", "seek", "pause", "stop", "verify", "go on"])
    if step == "start" and len(world.players) < most:
        world.play(chance.choice([0, place]), rate=chance.choice(rates))
    elif step == "seek" and idle:
        idle[0].at = place
    elif step == "pause" and idle:
        idle[0].due += chance.choice([1, 15])
    elif step == "stop" and world.players:
        world.stop(world.players[0])
    elif step == "verify" and most > 1:
        world.check(world.places[0], fresh=chance.random() < 0.5)
