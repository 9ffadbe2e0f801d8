"""The first bytes of a JPEG 2000 codestream, which say how the frame is coded."""

import struct
from typing import NamedTuple

HEAD_BYTES = 128
# The values of Rsiz that stand for the 2K and the 4K cinema profile.
CINEMA_PROFILES = 3, 4

# The start of the codestream, and the SIZ marker that must follow it.
_START = bytes.fromhex("ff4fff51")
_COD = bytes.fromhex("ff52")
_SIZ = struct.Struct(">6xHIIII16xH")


class Codestream(NamedTuple):
    """What the main header of one JPEG 2000 frame says."""

    profile: int
    width: int
    height: int
    # For each colour. Only the first few are read.
    bits: list[int]
    # None unless the coding style (COD) follows the size, as the cinema profiles have it.
    wavelet_levels: int | None = None


def parse_codestream(head: bytes) -> Codestream | None:
    """None if a frame that starts so is no JPEG 2000."""
    if not head.startswith(_START) or len(head) < _SIZ.size + 3:
        return None
    profile, right, bottom, left, top, components = _SIZ.unpack_from(head)
    depths = head[_SIZ.size : _SIZ.size + 3 * min(components, 8) : 3]
    if right <= left or bottom <= top or not depths:
        return None
    following = head[_SIZ.size + 3 * components :]
    levels = wavelet_levels(following[4:]) if following.startswith(_COD) else None
    return Codestream(profile, right - left, bottom - top, [each + 1 for each in depths], levels)


def wavelet_levels(coding_style: bytes) -> int | None:
    """From the value of a COD marker, of which a track file's header has a copy."""
    return coding_style[5] if len(coding_style) > 5 else None
