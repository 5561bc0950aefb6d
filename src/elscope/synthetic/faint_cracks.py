"""The cracks of cells with many wires. Those keep both sides in contact, so a crack is a faint line or a mere step."""

import cv2
import numpy as np

from elscope.synthetic.implants import Canvas


def implant_faint(cell: np.ndarray, faintest: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """As `implant`. `faintest` is the share of the light that a line must take to show through the camera."""
    canvas = _ManyWires(cell, faintest, rng)
    shares = {
        canvas.add_crack: 0.16,
        canvas.add_shaded_crack: 0.40,
        canvas.add_cross: 0.12,
        canvas.add_crack_along_busbars: 0.06,
        canvas.add_crack_network: 0.10,
        canvas.add_fragment: 0.02,
        canvas.add_streaked_area: 0.03,
        canvas.add_chip: 0.05,
        canvas.add_finger_interruptions: 0.06,
    }
    return canvas.with_some(shares, most=2)


class _ManyWires(Canvas):
    def __init__(self, cell: np.ndarray, faintest: float, rng: np.random.Generator) -> None:
        super().__init__(cell, True, rng)
        least = float(np.clip(faintest, 0.08, 0.3))
        self.crack_depths = least, max(1.8 * least, 0.35)
        self.blur = rng.uniform(1, 3) * self.size / 256
        self.marked_from = 0.7  # nobody could say where the middle of so soft a line is

    def add_shaded_crack(self) -> None:
        """From an edge across the fingers. It dims one side, as far as the next wire or up to the cell's end."""
        start = np.array([self.rng.choice([0, self.size - 1]), self.rng.uniform(0.02, 0.98) * self.size])
        slope = self.rng.choice([-np.pi / 4, 0, 0, np.pi / 4]) + self.rng.normal(0, 0.15)
        path = self._walk(start, np.pi - slope if start[0] else slope, self.rng.uniform(0.3, 0.9))
        reach = np.exp(self.rng.uniform(np.log(0.04), np.log(0.8))) * self.size * self.rng.choice([-1, 1])
        beyond = self._fill(np.vstack([path, (path + np.array([0, reach]))[::-1]]))
        off_crack = np.ones(self.cell.shape, np.uint8)
        cv2.polylines(off_crack, [path.round().astype(np.int32)], False, 0)
        fading = (1 - cv2.distanceTransform(off_crack, cv2.DIST_L2, 3) / abs(0.8 * reach)).clip(0, 1)
        along = np.abs(np.arange(self.size) - start[0]) / max(np.ptp(path[:, 0]), 1)
        self._dim(beyond * fading * (4 * (1 - along)).clip(0, 1), np.exp(self.rng.uniform(*np.log(self.crack_depths))))
        self._draw_crack(path, shows=self.rng.random() < 0.7)

    def add_cross(self) -> None:
        """Short cracks along the diagonals, from a dark point where something has pressed on the cell."""
        middle = self.rng.uniform(0.08, 0.92, 2) * self.size
        for arm in self.rng.permutation(4)[: self.rng.integers(2, 5)]:
            heading = np.pi / 4 + arm * np.pi / 2 + self.rng.normal(0, 0.15)
            self._draw_crack(self._walk(middle, heading, np.exp(self.rng.uniform(np.log(0.05), np.log(0.45)))))
        point = np.zeros(self.cell.shape, np.float32)
        axes = (self.rng.uniform((0.01, 0.005), (0.05, 0.02)) * self.size).astype(int)
        cv2.ellipse(point, middle.astype(int).tolist(), axes.tolist(), 0, 0, 360, 1, cv2.FILLED)
        self._dim(point, self.rng.uniform(0.05, 0.45))
