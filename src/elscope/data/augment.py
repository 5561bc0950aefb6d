"""Weak and strong views of a cell. This is the only module that uses albumentations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import albumentations as albu
import cv2
import numpy as np

from elscope.data.designs import redesign
from elscope.data.manifest import IGNORE

Style = tuple[list[Any], list[Any]]  # what moves pixels, and what changes their values


@dataclass(frozen=True)
class Views:
    """One geometry, so that a pixel is the same place in all three."""

    weak: np.ndarray
    strong: np.ndarray
    mask: np.ndarray


class Augmenter:
    def __init__(self, crop: int | None, other_designs: float, style: str = "elscope") -> None:
        self.crop = crop
        self.other_designs = other_designs
        self.geometry, self.camera = map(albu.Compose, _STYLES[style]())

    def __call__(
        self, cell: np.ndarray, mask: np.ndarray | None, rng: np.random.Generator, on_defect: float = 0
    ) -> Views:
        """`on_defect` is the chance that the crop is made to hold a defect."""
        self.geometry.set_random_seed(int(rng.integers(2**31)))
        self.camera.set_random_seed(int(rng.integers(2**31)))
        mask = np.zeros_like(cell) if mask is None else mask
        if rng.random() < self.other_designs:
            # Only a view of all four corners can tell a wide chamfer from a broken corner.
            cell, mask = redesign(cell, mask, 0.07 if self.crop else 0.24, rng)
        moved = self.geometry(image=cell, mask=mask)
        window = self._window(len(cell), rng)
        if on_defect and rng.random() < on_defect:
            window = self._window_on_defect(moved["mask"], rng) or window
        weak = np.ascontiguousarray(moved["image"][window])
        return Views(weak, self.strong(weak), moved["mask"][window])

    def strong(self, weak: np.ndarray) -> np.ndarray:
        return self.camera(image=weak)["image"]

    def _window(self, size: int, rng: np.random.Generator) -> tuple[slice, slice]:
        """Most crops touch an edge. Uniform ones show too few chamfers, which then pass for dead corners."""
        crop = self.crop or size
        slack = size - crop
        top, left = np.clip(rng.uniform(-0.5, 1.5, 2) * slack, 0, slack).astype(int)
        return slice(top, top + crop), slice(left, left + crop)

    def _window_on_defect(self, mask: np.ndarray, rng: np.random.Generator) -> tuple[slice, slice] | None:
        """Each of the mask's classes is as likely, however small (as in nnU-Net)."""
        classes, crop = np.setdiff1d(mask, [0, IGNORE]), self.crop or len(mask)
        if not len(classes):
            return None
        pixel = rng.choice(np.argwhere(mask == rng.choice(classes)))
        top, left = np.clip(pixel - rng.integers(crop, size=2), 0, len(mask) - crop)
        return slice(top, top + crop), slice(left, left + crop)


def _elscope() -> Style:
    """No quarter turns: `prepare` has made the busbars horizontal."""
    warp = albu.Affine(
        scale=(0.96, 1.06),
        translate_percent=(-0.015, 0.015),
        rotate=(-1.5, 1.5),
        border_mode=cv2.BORDER_REFLECT_101,  # a mirrored edge looks like the next cell
    )
    focus = [albu.GaussianBlur(sigma_limit=(0.4, 1.2)), albu.UnsharpMask((5, 9), (1.0, 2.5), (0.4, 1.0), 0)]
    return [*_flips(), warp], [
        albu.RandomGamma((45, 200), p=0.85),
        albu.RandomBrightnessContrast(0.08, 0.15, p=0.7),
        albu.OneOf(focus, p=0.35),
        albu.GaussNoise((0.004, 0.022), per_channel=False, p=0.4),
    ]


def _wang() -> Style:
    """Wang et al. 2023, section 3.1. Its saturation does nothing to a grey image."""
    blurs = [albu.GaussianBlur(sigma_limit=(0.4, 1.2)), albu.MotionBlur(3), albu.MedianBlur(3)]
    return [albu.Transpose(), *_flips()], [albu.OneOf(blurs), albu.RandomBrightnessContrast()]


def _bartler() -> Style:
    """Bartler et al. 2018, table III."""
    shear = float(np.degrees(0.2))
    warp = albu.Affine(
        rotate=(-10, 10), translate_percent=(-0.1, 0.1), shear=(-shear, shear), border_mode=cv2.BORDER_REPLICATE, p=1
    )
    return [*_flips(), warp], []


def _otamendi() -> Style:
    """Otamendi et al. 2021, table 3, which gives no strengths. ISO noise needs colour, so it is Gaussian here."""
    warps = [albu.Perspective((0.01, 0.04)), albu.Rotate(10), albu.GridDistortion(), albu.OpticalDistortion()]
    tones = [
        albu.RandomBrightnessContrast(),
        albu.RandomGamma(),
        albu.Equalize(),
        albu.CLAHE(),
        albu.Solarize((0.9, 1)),
    ]
    flaws = [
        albu.Blur(3),
        albu.Sharpen(),
        albu.ImageCompression(quality_range=(60, 95)),
        albu.GaussNoise((0.004, 0.03)),
    ]
    return [albu.Transpose(), *_flips(), albu.OneOf(warps)], [
        albu.OneOf(tones),
        albu.OneOf(flaws),
        albu.RandomShadow(shadow_intensity_range=(0.05, 0.2), p=0.1),
    ]


def _flips() -> list[albu.BasicTransform]:
    return [albu.HorizontalFlip(), albu.VerticalFlip()]


_STYLES: dict[str, Callable[[], Style]] = {
    "elscope": _elscope,
    "wang": _wang,
    "bartler": _bartler,
    "otamendi": _otamendi,
    "none": lambda: ([], []),
}
