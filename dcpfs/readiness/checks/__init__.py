"""The checks. A blocker stops or spoils a show. A caution may be fine, and is worth a test.

Importing a module here registers its checks. Findings come in the order of these imports.
"""

# isort: off
from dcpfs.readiness.checks.kinds import blocker, caution, key_blocker, key_caution
from dcpfs.readiness.checks import package, playlist, track_files, picture, sound, subtitles, keys

__all__ = [
    "blocker", "caution", "key_blocker", "key_caution", "keys", "package", "picture", "playlist",
    "sound", "subtitles", "track_files",
]  # fmt: skip
