"""The one preprocessing of a cell, shared by training and inspection."""

from dataclasses import dataclass

import cv2
import numpy as np

# The 95th percentile of every prepared cell, which leaves room for brighter spots.
LEVEL = 204


@dataclass(frozen=True)
class Orientation:
    """How a cell fills the network's square: busbars horizontal, and cut cells repeated, not stretched."""

    height: int
    width: int
    turned: bool

    @classmethod
    def of(cls, cell: np.ndarray) -> "Orientation":
        return cls(cell.shape[0], cell.shape[1], turned=busbar_lean(cell) > 0)

    @property
    def copies(self) -> tuple[int, int]:
        """Copies of the upright cell down and across the square: (1, 2) for a half-cut cell."""
        height, width = (self.width, self.height) if self.turned else (self.height, self.width)
        return _whole_times(width / height), _whole_times(height / width)

    def one_copy(self, size: int) -> tuple[int, int]:
        """Its height and width in the square."""
        down, across = self.copies
        return -(-size // down), -(-size // across)

    def to_square(self, pixels: np.ndarray, size: int, *, is_mask: bool = False) -> np.ndarray:
        copy = resize(_transposed(pixels) if self.turned else pixels, *self.one_copy(size), is_mask=is_mask)
        return np.ascontiguousarray(np.tile(copy, self.copies)[:size, :size])

    def from_square(self, square: np.ndarray) -> np.ndarray:
        """The cell's part of a network's output, turned back. Its resolution stays the network's."""
        height, width = self.one_copy(max(square.shape[-2:]))
        copy = square[..., :height, :width]
        return np.ascontiguousarray(_transposed(copy) if self.turned else copy)


def prepare(cell: np.ndarray, size: int, orientation: Orientation | None = None) -> np.ndarray:
    """A cell as the networks see it: `size` pixels square, upright, uint8, with the exposure normalised."""
    square = (orientation or Orientation.of(cell)).to_square(cell.astype(np.float32, copy=False), size)
    return normalise_exposure(square)


def normalise_exposure(pixels: np.ndarray) -> np.ndarray:
    """The picture as uint8, with its 95th percentile at `LEVEL`."""
    stride = max(2, min(pixels.shape) // 256)
    bright = percentile(pixels[::stride, ::stride], 95)
    return cv2.convertScaleAbs(pixels, alpha=LEVEL / max(bright, 1e-6))


def percentile(values: np.ndarray, percent: float) -> float:
    """As NumPy's, in a fifth of the time, which counts where it is taken of every cell."""
    below, rest = divmod(percent / 100 * (values.size - 1), 1)
    upper = np.partition(values, int(below), axis=None)[int(below) :]
    lower = float(upper[0])
    return lower + rest * (float(upper[1:].min()) - lower) if rest else lower


def resize(pixels: np.ndarray, height: int, width: int, *, is_mask: bool = False) -> np.ndarray:
    if is_mask:
        method = cv2.INTER_NEAREST_EXACT
    else:
        method = cv2.INTER_AREA if height * width < pixels.shape[0] * pixels.shape[1] else cv2.INTER_LINEAR
    return cv2.resize(np.ascontiguousarray(pixels), (width, height), interpolation=method)


def busbar_lean(cell: np.ndarray) -> float:
    """From -1 for clearly horizontal busbars to 1 for clearly vertical ones."""
    small = resize(cell.astype(np.float32, copy=False), 128, 128)
    horizontal, vertical = (float(np.sort(line_darkness(view))[-6:].sum()) for view in (small, _transposed(small)))
    return (vertical - horizontal) / (vertical + horizontal + 1e-9)


def line_darkness(cell: np.ndarray) -> np.ndarray:
    """For each row, how much of a thin dark line runs along it. The cell's own edges count as none."""
    height, width = cell.shape
    kernel = np.ones((height // 32 * 2 + 1, 1), np.uint8)
    inner = np.ascontiguousarray(cell[:, width // 10 : -(width // 10)], np.float32)
    darkness = cv2.morphologyEx(inner, cv2.MORPH_BLACKHAT, kernel).mean(axis=1)
    darkness = np.maximum(darkness - percentile(darkness, 50), 0)
    darkness[: height // 12] = darkness[-(height // 12) :] = 0
    return darkness


def _transposed(planes: np.ndarray) -> np.ndarray:
    """OpenCV does it several times as fast as NumPy."""
    if planes.dtype not in (np.uint8, np.float32):
        return planes.swapaxes(-1, -2)
    return cv2.transpose(planes) if planes.ndim == 2 else np.stack(list(map(cv2.transpose, planes)))


def _whole_times(ratio: float) -> int:
    return min(max(int(ratio + 0.4), 1), 4)
