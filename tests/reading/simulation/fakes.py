"""A clock, drives, workers and a ledger that do only what a history tells them to."""

from collections import deque

from dcpfs.catalog.volumes.layout import VOLUME_ABSENT, Part
from dcpfs.reading.constants import TICK_SECONDS
from dcpfs.reading.context import Listener
from dcpfs.standards.smpte_429_9_asset_map import Chunk
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.storage.media import Medium

READ_ERROR = files.Flaw("read-error", "cannot be read")


class Volume:
    """One chunk of one copy, on a drive of its own. It is that drive's queue too."""

    is_slow = False

    def __init__(self, name, number, start, data, clock):
        self.name, self.number, self.start, self._clock = name, number, start, clock
        self.is_connected, self.is_failing, self.stalled_at = True, False, None
        self.jobs, self.submitted, self.bytes_read, self._version = [], [], 0, 0
        self.replace(data)

    def replace(self, data):
        """Another file with the same name, size and modification time."""
        self.data, self._version = bytearray(data), self._version + 1
        # These bytes come out wrong until they are read past the cache.
        self.miscached = set()
        medium = Medium(self.name, "ext4", True, None)
        self.file = File(f"/{self.name}", len(data), 1, self._version, self._version, 1, 0, medium)

    @property
    def part(self):
        found = self.file if self.is_connected else VOLUME_ABSENT
        chunk = Chunk(self.name, self.number + 1, self.start, len(self.data))
        return Part(self.number, chunk, found, len(self.data))

    @property
    def silent_for(self):
        return 0.0 if self.stalled_at is None else self._clock() - self.stalled_at

    def submit(self, job):
        self.jobs.append(job)
        self.submitted.append(job.order.priority)

    def answer(self):
        """Do the most urgent job. Says whether there was one."""
        self.jobs = [job for job in self.jobs if not job.is_cancelled]
        if not self.jobs or self.stalled_at is not None:
            return False
        job = min(self.jobs, key=lambda each: each.order.priority)
        self.jobs.remove(job)
        job.then(self._read(job), False)
        return True

    def _read(self, job):
        if not self.is_connected:
            return files.MISSING
        if job.file != self.file:
            return files.CHANGED
        if self.is_failing:
            return READ_ERROR
        if job.order.past_cache:
            self.miscached.clear()
        data = self.data[job.offset : job.offset + job.size]
        for at in self.miscached:
            if 0 <= at - job.offset < job.size:
                data[at - job.offset] ^= 0x80
        self.bytes_read += job.size
        return bytes(data)


class FakeHost(Listener):
    """The host and the listener of one process."""

    def __init__(self, world):
        self._world = world
        self.steps, self.after_rescan, self.gave_way = deque(), [], []
        self._tick = None

    def now(self):
        return self._world.time

    def date(self):
        return int(self._world.time)

    def drive(self, file):
        return self._world.volumes[file.medium.name]

    def work(self, step, *, gives_way=False):
        self.steps.append(step)
        self.gave_way.append(gives_way)

    def repeat(self, tick):
        self._tick = tick

    def rescan(self, path, then):
        self.after_rescan.append(then)

    def purge(self):
        self._world.purge()

    def run_a_step(self):
        if not self.steps:
            return False
        self.steps.popleft()()
        return True

    def pass_time(self, seconds=TICK_SECONDS):
        self._world.time += seconds
        if self._tick and not self._tick():
            self._tick = None


class LedgerFile:
    """What outlasts a process."""

    def __init__(self):
        self.entries, self.seed, self.is_locked = {}, 1, False


class FakeLedger:
    """One process's view of that file. Like the real one, it has a seed of its own while locked."""

    def __init__(self, file, own_seed):
        self._file, self._own_seed = file, own_seed
        self._unsaved, self._heard = {}, {} if file.is_locked else dict(file.entries)
        self._missed = set()
        self.has_kept_sums = False

    @property
    def seed(self):
        return self._own_seed if self._file.is_locked else self._file.seed

    def outcome(self, copy):
        return self._get(("verdict", copy)) or None

    def is_cleared(self, copy):
        return self._get(("verdict", copy)) == ()

    def enter(self, copy, outcome):
        self._unsaved["verdict", copy] = outcome or ()

    def has_sums(self, content):
        return self.sums(content) is not None

    def sums(self, content):
        return self._get(("sums", content))

    def keep_sums(self, content, seed, sums):
        self._unsaved["sums", content], self.has_kept_sums = (seed, sums), True

    def save(self):
        if not self._file.is_locked:
            self._file.entries |= self._unsaved
            self._heard |= self._unsaved
            self._unsaved = {}

    def news(self):
        if self._file.is_locked:
            return set()
        self.save()
        changed = {
            key for key, value in self._file.entries.items() if self._heard.get(key) != value
        }
        news, self._missed, self._heard = changed | self._missed, set(), dict(self._file.entries)
        return news

    def _get(self, key):
        if key in self._unsaved:
            return self._unsaved[key]
        if self._file.is_locked:
            self._missed.add(key)
            return None
        return self._file.entries.get(key)
