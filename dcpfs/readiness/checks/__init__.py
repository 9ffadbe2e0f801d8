"""The checks. A blocker stops or spoils a show. A caution may be fine, and is worth a test.

Importing a module here registers its checks. Findings come in the order of these imports.
"""

# isort: off
from dcpfs.readiness.checks.kinds import blocker, caution, key_blocker, key_caution
from dcpfs.readiness.checks import package, playlist, track_files, picture, sound, subtitles
from dcpfs.readiness.checks import encryption

__all__ = [
    "blocker",
    "caution",
    "encryption",
    "key_blocker",
    "key_caution",
    "package",
    "picture",
    "playlist",
    "sound",
    "subtitles",
    "track_files",
]  # fmt: skip
