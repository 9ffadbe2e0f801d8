"""Every duration and size that shapes reading, each with its reason. Sizes are in blocks."""

# Waiting

# Longer than any disk takes to spin up, or to give up on a sector.
STALL_SECONDS = 30.0
# A drive that has owed an answer for this long is named in the status.
SLOW_SECONDS = 3.0
# With a spare at hand, a drive gets this long. A player's buffer lasts about half a second.
SPARE_SECONDS = 0.3
# Even a show can give a hash that has all of its blocks this long to end and be saved.
LAST_PART_SECONDS = 0.25
# The kernel retries a failed read at once. It must not wait for the volume all over again.
RETRY_SECONDS = 1.0
# Every wait looks up this often, to see whether it still makes sense.
TICK_SECONDS = 0.1

# Readers

# No film is faster than 500 Mbit/s, so a player cannot run dry sooner than this rate says.
SHOW_BLOCKS_A_SECOND = 60
# A reader who takes all that it can get has no show to lose, and is due this much later.
GREEDY_SECONDS = 0.5
# A reader who has not had to wait for this many blocks, and is no faster than that, is a show.
PACED_BLOCKS = 32
# A player has filled its buffer by this many blocks, and shown its pace.
STARTING_BLOCKS = 128
# Reads still count as one sequence if they skip this much, for pages that the kernel has,
SKIP_BLOCKS = 0.25
# or fall back this far, since the kernel sends several at once.
BACK_BLOCKS = 12
# A sequence is read ahead once it is this long, and then by its own length. A probe never is.
STREAM_BLOCKS = 0.5
# How far to read ahead: from memory or flash, and from a drive that has to seek.
AHEAD_BLOCKS, AHEAD_BLOCKS_IF_SLOW = 12, 40
# Large reads cost fewer hand-overs between threads. That counts most where a hash follows a reader.
BATCH_BLOCKS, HASHED_BATCH_BLOCKS = 4, 8

# Memory

# The most that one copy holds, however its readers jump about.
WINDOW_BLOCKS = 72
# A reader that has not asked for this long is paused, and its share goes to others.
ACTIVE_SECONDS = 1.0
# Blocks outlast a pause in a show,
PAUSED_SECONDS = 10.0
# and the last handle, since a network client opens a file anew for each read.
CLOSED_SECONDS = 0.5

# Hashing

# An asset of up to this size is checked before its first byte is served.
SMALL_BLOCKS = 8
# How far the hash may lag behind a reader, and how far behind its blocks are still kept for it.
LAG_BLOCKS, KEPT_BLOCKS = 20, 32
# Once this much was served where the hash could not follow, the hash reads for itself.
OUT_OF_TURN_BLOCKS = 8
# It stops this long after the last handle closed, so that the drive can be ejected,
GRACE_SECONDS = 3.0
# and leaves a drive that has failed it alone for this long.
HASH_RETRY_SECONDS = 10.0
# Beside a show, a hash that no show needs rests this many times as long as it had to queue for
# a processor. A low priority would do the same, but could stop the thread with Python's lock held.
HASH_REST_FACTOR = 6

# Drives

# Ten times a seek, so that nine tenths of a disk's time go to reading.
TURN_SECONDS = 0.14
# A turn that only reads ahead ends after this long, if somebody else is waiting.
SHORT_TURN_SECONDS = 0.05
# A drive that takes longer than this over a block is read further ahead.
SLOW_SECONDS_A_BLOCK = 0.003
# A check that gives way still gets one read this often, so that its wait has an end.
STARVED_SECONDS = 3.0
# How often a check that gives way to another process looks whether it still must.
GIVE_WAY_SECONDS = 0.004
# A claim on a drive lapses unless it is renewed this often, as it is not by a suspended process.
CLAIM_SECONDS = 0.5
# A file that nobody has read for this long is closed, so that its drive can be ejected.
CLOSE_SECONDS = 0.4
# The same for an idle check that could not open its file without keeping the drive busy.
IDLE_CLOSE_SECONDS = 0.02
# A thread without work ends after this long.
THREAD_SECONDS = 1.0

# Idle checks

# They start once a drive has had no reader for this long, and take up a verdict that is this old.
QUIET_SECONDS = 5.0
RECHECK_SECONDS = 30 * 24 * 3600
# Only root can read without keeping a drive busy. Others read and rest by turns of this length.
IDLE_TURN_SECONDS = 0.5
