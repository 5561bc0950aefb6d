"""Weak and strong views of a cell. This is the only module that uses albumentations."""

from dataclasses import dataclass

import albumentations as albu
import cv2
import numpy as np

from elscope.data.designs import redesign


@dataclass(frozen=True)
class Views:
    """One geometry, so that a pixel is the same place in all three."""

    weak: np.ndarray
    strong: np.ndarray
    mask: np.ndarray


class Augmenter:
    def __init__(self, crop: int | None, other_designs: float) -> None:
        self.crop = crop
        self.other_designs = other_designs
        # No quarter turns: `prepare` has made the busbars horizontal.
        self.geometry = albu.Compose(
            [
                albu.HorizontalFlip(),
                albu.VerticalFlip(),
                albu.Affine(
                    scale=(0.96, 1.06),
                    translate_percent=(-0.015, 0.015),
                    rotate=(-1.5, 1.5),
                    border_mode=cv2.BORDER_REFLECT_101,  # a mirrored edge looks like the next cell
                ),
            ]
        )
        self.camera = albu.Compose(
            [
                albu.RandomGamma((45, 200), p=0.85),
                albu.RandomBrightnessContrast(0.08, 0.15, p=0.7),
                albu.OneOf(
                    [albu.GaussianBlur(sigma_limit=(0.4, 1.2)), albu.UnsharpMask((5, 9), (1.0, 2.5), (0.4, 1.0), 0)],
                    p=0.35,
                ),
                albu.GaussNoise((0.004, 0.022), per_channel=False, p=0.4),
            ]
        )

    def __call__(self, cell: np.ndarray, mask: np.ndarray | None, rng: np.random.Generator) -> Views:
        self.geometry.set_random_seed(int(rng.integers(2**31)))
        self.camera.set_random_seed(int(rng.integers(2**31)))
        mask = np.zeros_like(cell) if mask is None else mask
        if rng.random() < self.other_designs:
            # Only a view of all four corners can tell a wide chamfer from a broken corner.
            cell, mask = redesign(cell, mask, 0.07 if self.crop else 0.24, rng)
        moved = self.geometry(image=cell, mask=mask)
        window = self._window(len(cell), rng)
        weak = np.ascontiguousarray(moved["image"][window])
        return Views(weak, self.camera(image=weak)["image"], moved["mask"][window])

    def _window(self, size: int, rng: np.random.Generator) -> tuple[slice, slice]:
        """Most crops touch an edge. Uniform ones show too few chamfers, which then pass for dead corners."""
        crop = self.crop or size
        slack = size - crop
        top, left = np.clip(rng.uniform(-0.5, 1.5, 2) * slack, 0, slack).astype(int)
        return slice(top, top + crop), slice(left, left + crop)
