"""Weak and strong views of a cell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import albumentations as albu
import cv2
import numpy as np

from elscope.synthetic.cameras import Camera
from elscope.synthetic.designs import vary_design, without_busbars

_OTHER_TECHNOLOGIES = 0.1  # the share of cells that `field` makes back-contact or shingled

Style = tuple[list[Any], list[Any]]  # what moves pixels, and what changes their values


@dataclass(frozen=True)
class Views:
    """One geometry, so that a pixel is the same place in all three."""

    weak: np.ndarray
    strong: np.ndarray
    mask: np.ndarray


class Augmenter:
    def __init__(self, crop: int | None, other_designs: float, style: str | Style = "elscope", busbar: int = 0) -> None:
        """`style` is a name in `STYLES`, or a paper's own. `busbar` is the masks' index for busbars, if any."""
        self.crop = crop
        self.other_designs = other_designs
        self.busbar = busbar
        geometry, camera = STYLES[style]() if isinstance(style, str) else style
        self.other_technologies = _OTHER_TECHNOLOGIES if style == "field" else 0
        if crop and style in ("cameras", "field"):  # a whole cell must not lose the defect at its edge
            geometry.append(albu.Affine(scale=(0.85, 1.2), rotate=(-2, 2), border_mode=cv2.BORDER_REFLECT_101, p=0.6))
        self.geometry, self.camera = albu.Compose(geometry), albu.Compose(camera)
        self.tones = albu.Compose([albu.RandomGamma((60, 170), p=0.7)])

    def __call__(
        self,
        cell: np.ndarray,
        mask: np.ndarray | None,
        rng: np.random.Generator,
        focus: int = 0,
        *,
        tones_only: bool = False,
    ) -> Views:
        """`focus` is the index of a class that the crop is made to hold. `tones_only` spares it blur and noise."""
        camera = self.tones if tones_only else self.camera
        self.geometry.set_random_seed(int(rng.integers(2**31)))
        camera.set_random_seed(int(rng.integers(2**31)))
        mask = np.zeros_like(cell) if mask is None else mask
        if self.other_technologies and rng.random() < self.other_technologies:
            cell, mask = without_busbars(cell, mask, rng, self.busbar)
        elif rng.random() < self.other_designs:
            # Only a view of all four corners can tell a wide chamfer from a broken corner.
            cell, mask = vary_design(cell, mask, 0.07 if self.crop else 0.24, rng, self.busbar)
        moved = self.geometry(image=cell, mask=mask)
        window = self._window(len(cell), rng)
        if focus and (moved["mask"] == focus).any():
            window = self._window_on(moved["mask"] == focus, rng)
        weak = np.ascontiguousarray(moved["image"][window])
        return Views(weak, camera(image=weak)["image"], moved["mask"][window])

    def strong(self, weak: np.ndarray) -> np.ndarray:
        return self.camera(image=weak)["image"]

    def _window(self, size: int, rng: np.random.Generator) -> tuple[slice, slice]:
        """Most crops touch an edge. Uniform ones show too few chamfers, which then pass for dead corners."""
        crop = self.crop or size
        slack = size - crop
        top, left = np.clip(rng.uniform(-0.5, 1.5, 2) * slack, 0, slack).astype(int)
        return slice(top, top + crop), slice(left, left + crop)

    def _window_on(self, mask: np.ndarray, rng: np.random.Generator) -> tuple[slice, slice]:
        crop, pixel = self.crop or len(mask), rng.choice(np.argwhere(mask))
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
    return [*flips(), warp], [
        albu.RandomGamma((45, 200), p=0.85),
        albu.RandomBrightnessContrast(0.08, 0.15, p=0.7),
        albu.OneOf(focus, p=0.35),
        albu.GaussNoise((0.004, 0.022), per_channel=False, p=0.4),
    ]


def _cameras() -> Style:
    """As `_elscope`, through worse cameras: down to 100 pixels to a cell, out of focus, noisy and saved as JPEG."""
    geometry, _ = _elscope()
    shrunk = {"downscale": cv2.INTER_AREA, "upscale": cv2.INTER_LINEAR}
    focus = [
        albu.GaussianBlur(sigma_limit=(0.4, 1.5)),
        albu.Downscale((0.38, 0.85), shrunk),
        albu.UnsharpMask((5, 9), (1.0, 2.5), (0.4, 1.0), 0),
    ]
    # Faint or dotted busbars can make `prepare` turn a cell the wrong way.
    return [*geometry, albu.Transpose(p=0.08)], [
        albu.RandomGamma((50, 190), p=0.7),
        albu.RandomBrightnessContrast(0.08, 0.15, p=0.6),
        albu.GaussNoise((0.004, 0.03), per_channel=False, p=0.35),
        albu.OneOf(focus, p=0.45),
        albu.ImageCompression(quality_range=(35, 90), p=0.25),
    ]


def _field() -> Style:
    """As `_cameras`, and as drones and masts see cells: down to 50 pixels, in motion, or through glare."""
    geometry, (gamma, contrast, noise, _, jpeg) = _cameras()
    shrunk = {"downscale": cv2.INTER_AREA, "upscale": cv2.INTER_LINEAR}
    focus = [
        albu.GaussianBlur(sigma_limit=(0.4, 1.5), p=0.4),
        albu.MotionBlur((3, 7), allow_shifted=False, p=0.2),
        albu.Downscale((0.4, 0.85), shrunk, p=0.4),
        albu.Downscale((0.2, 0.42), shrunk, p=0.6),
        albu.UnsharpMask((5, 9), (1.0, 2.5), (0.4, 1.0), 0, p=0.4),
    ]
    indoors = albu.Sequential([noise, albu.OneOf(focus, p=0.55)], p=0.75)
    return geometry, [gamma, contrast, albu.OneOf([indoors, _Outdoors(p=0.25)], p=1), jpeg]


class _Outdoors(albu.ImageOnlyTransform):
    def apply(self, img: np.ndarray, **params: Any) -> np.ndarray:
        camera = Camera.outdoors(self.random_generator)
        return camera._replace(noise=0.6 * camera.noise)(img, self.random_generator)  # real cracks may be faint already


def flips() -> list[albu.BasicTransform]:
    return [albu.HorizontalFlip(), albu.VerticalFlip()]


STYLES: dict[str, Callable[[], Style]] = {
    "elscope": _elscope,
    "cameras": _cameras,
    "field": _field,
    "none": lambda: ([], []),
}
