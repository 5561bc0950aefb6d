"""A module's plane as a camera sees it: in perspective, and through a lens."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

# How large each of the homography's eight terms may be expected to be, and then each of the lens's four.
_USUAL_TERMS = np.r_[np.full(8, 1.0), 0.03, 0.015, 0.015, 0.004]
_FARTHEST = 1.3  # radii of the module. Beyond that, the lens's polynomial means nothing


class Offsets(NamedTuple):
    """How far things were seen from where the plane has them, in cells. Each is measured along one axis."""

    places: np.ndarray  # (N, 2)
    axes: np.ndarray
    values: np.ndarray
    trust: np.ndarray


@dataclass(frozen=True)
class ModulePlane:
    """From the module's plane, in which a cell is about 1 by 1, to the photo."""

    homography: np.ndarray
    middle: np.ndarray
    radius: np.ndarray  # half the module's diagonal, in widths and in heights of a cell
    lens: np.ndarray = field(default_factory=lambda: np.zeros(4))

    @classmethod
    def through(cls, places: np.ndarray, corners: np.ndarray) -> "ModulePlane | None":
        """From the corners of some cells on the plane and in the photo, each (N, 4, 2)."""
        homography, _ = cv2.findHomography(places.reshape(-1, 2), corners.reshape(-1, 2))
        if homography is None:
            return None
        low, high = places.min(axis=(0, 1)), places.max(axis=(0, 1))
        in_pixels, on_plane = (
            np.linalg.norm(quads[:, [1, 3]] - quads[:, :1], axis=2).mean(axis=0) for quads in (corners, places)
        )
        sides = (in_pixels / on_plane).clip(1e-6)
        return cls(homography, (low + high) / 2, np.linalg.norm((high - low) / 2 * sides) / sides)

    def to_photo(self, points: np.ndarray) -> np.ndarray:
        bent = points + self._lens_terms(points) @ self.lens
        return cv2.perspectiveTransform(bent.reshape(-1, 1, 2), self.homography).reshape(points.shape)

    def to_plane(self, points: np.ndarray) -> np.ndarray:
        bent = cv2.perspectiveTransform(points.reshape(-1, 1, 2), np.linalg.inv(self.homography)).reshape(points.shape)
        flat = bent
        for _ in range(3):
            flat = bent - self._lens_terms(flat) @ self.lens
        return flat

    def flatten(self, photo: np.ndarray, xs: np.ndarray, ys: np.ndarray, outside: float | None = 0) -> np.ndarray:
        """The photo at the evenly spaced places `xs` and `ys` of the plane. With no `outside`, its border goes on."""
        coarse = [
            np.linspace(places[0], places[-1], min(len(places), 3 + int(2 * np.ptp(places)))) for places in (xs, ys)
        ]
        knots = (self.to_photo(np.dstack(np.meshgrid(*coarse))) - 0.5).astype(np.float32)
        stretch = np.diag([(len(few) - 1) / max(len(all_) - 1, 1) for few, all_ in zip(coarse, (xs, ys), strict=True)])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        places = cv2.warpAffine(knots, np.c_[stretch, [0, 0]], (len(xs), len(ys)), None, flags, cv2.BORDER_REPLICATE)
        border = cv2.BORDER_REPLICATE if outside is None else cv2.BORDER_CONSTANT
        return cv2.remap(photo, places[..., 0], places[..., 1], cv2.INTER_LINEAR, None, border, (outside or 0,))

    def fitted(
        self, offsets: Offsets, lines: np.ndarray, price: float, scatter: float
    ) -> tuple["ModulePlane", np.ndarray]:
        """The plane that explains the offsets best. One that is off by more than `scatter` counts little.

        Each column of `lines` marks some offsets that may also shift together, at that `price`. Returns those shifts.
        """
        terms = np.dstack([self._perspective_terms(offsets.places), self._lens_terms(offsets.places)])
        design = np.hstack([terms[np.arange(len(terms)), offsets.axes], lines])
        prices, weights = np.diag(np.r_[(scatter / _USUAL_TERMS) ** 2, np.full(lines.shape[1], price)]), offsets.trust
        for scale in scatter * np.array([5, 3, 1.5, 1, 1, 1]):
            fit = np.linalg.solve(design.T * weights @ design + prices, design.T * weights @ offsets.values)
            weights = offsets.trust / (1 + ((offsets.values - design @ fit) / scale) ** 2)
        to_cells = np.r_[np.c_[np.diag(self.radius), self.middle], [[0, 0, 1]]]
        change = to_cells @ (np.eye(3) + np.r_[fit[:8], 0].reshape(3, 3)) @ np.linalg.inv(to_cells)
        return replace(self, homography=self.homography @ change, lens=self.lens + fit[8:12]), fit[12:]

    def _perspective_terms(self, points: np.ndarray) -> np.ndarray:
        """(..., 2, 8): how a small change of each entry of a homography moves the points."""
        x, y = np.moveaxis((points - self.middle) / self.radius, -1, 0)
        one, zero = np.ones_like(x), np.zeros_like(x)
        across, down = [x, y, one, zero, zero, zero, -x * x, -x * y], [zero, zero, zero, x, y, one, -x * y, -y * y]
        return np.moveaxis(np.array([across, down]), (0, 1), (-2, -1)) * self.radius[:, None]

    def _lens_terms(self, points: np.ndarray) -> np.ndarray:
        """(..., 2, 4): radial distortion, what it adds where the module is off the lens's axis, and its next order."""
        scaled = (points - self.middle) / self.radius
        scaled = scaled * _FARTHEST / np.hypot(scaled[..., :1], scaled[..., 1:]).clip(_FARTHEST)
        square = np.square(scaled[..., :1]) + np.square(scaled[..., 1:])
        terms = [scaled * square, square * [1, 0], square * [0, 1], scaled * square**2]
        return np.stack(terms, axis=-1) * self.radius[:, None]
