"""The sizes of a cinema picture (SMPTE 428-1), by the names that projectors have for them."""

from typing import Literal

Shape = Literal["flat", "scope", "full", "other"]

_IN_2K: dict[tuple[int, int], Shape] = {
    (2048, 1080): "full",
    (1998, 1080): "flat",
    (2048, 858): "scope",
}
# By width and height, in 2K and 4K.
SHAPES = _IN_2K | {(2 * width, 2 * height): shape for (width, height), shape in _IN_2K.items()}
