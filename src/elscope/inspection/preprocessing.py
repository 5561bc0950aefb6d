"""From a file to the light that the cells gave off."""

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from elscope.errors import ImageError
from elscope.grid import Grid
from elscope.imaging.alterations import COLOURFUL, INK, NEGATIVE, find_ink, is_colourful, is_negative, painted_out
from elscope.imaging.cell import percentile
from elscope.imaging.corrections import Corrections
from elscope.imaging.read import Photo, Source, read_photo, scaled
from elscope.imaging.tone import ToneCurve
from elscope.inspection.result import Capture
from elscope.inspection.settings import Settings


@dataclass(frozen=True)
class Preprocessed:
    light: np.ndarray  # from 0 to 1
    capture: Capture
    warnings: list[str]
    ink: np.ndarray | None  # where marks have been painted out
    original: np.ndarray  # the file's own grey values

    def warnings_about(self, grid: Grid) -> list[str]:
        """A caption in the margin harms nothing."""
        if self.ink is None:
            return self.warnings
        outline = cv2.convexHull(grid.corners.reshape(-1, 2).astype(np.int32))
        is_on_cells = (cv2.fillConvexPoly(np.zeros_like(self.ink), outline, 1) & self.ink).any()
        return [*self.warnings, INK] if is_on_cells else self.warnings


class Preprocessor:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._assumed = settings, ToneCurve.named(settings.tone_curve)
        self._corrections = Corrections.read(settings.dark_frame, settings.flat_field, self._light_of)

    def __call__(self, image: Source, page: int | None, unpowered: Source | None, *, is_cell: bool) -> Preprocessed:
        photo, warnings = read_photo(image, page), list[str]()
        original = photo.coded
        ink = find_ink(photo.coded, photo.colours) if photo.coded.dtype == np.uint8 else None
        if ink is not None and is_colourful(ink):
            ink, warnings = None, [COLOURFUL]
        elif ink is not None:
            photo = replace(photo, coded=painted_out(photo.coded, ink))
        twin = self._unpowered(image, page, unpowered)
        if twin is None and is_negative(photo.coded):
            photo, warnings = replace(photo, coded=photo.coded.max() - photo.coded), [*warnings, NEGATIVE]

        curve, linear = self._curve_of(photo), self._light_of(photo)
        counts = self._corrections.apply(linear, twin, photo.orientation)
        if linear is not photo.coded:  # decoding must not make a well exposed photo pass for a dark one
            coded_level, level = (percentile(pixels[::8, ::8], 99) for pixels in (photo.coded, linear))
            counts = counts * np.float32(
                min(coded_level / max(level, 1e-6), photo.coded.max() / max(counts.max(), 1e-6))
            )
        light = scaled(counts, uncorrected=photo.coded, may_be_blank=is_cell and counts.flat[0] < 128)
        capture = Capture(
            tone_curve=curve.name,
            tone_curve_declared=curve is photo.curve,
            taken_at=photo.taken_at,
            position=photo.position,
        )
        return Preprocessed(light, capture, warnings, ink, original)

    def _curve_of(self, photo: Photo) -> ToneCurve:
        return photo.curve if photo.curve and self._settings.declared_tone_curves else self._assumed

    def _light_of(self, photo: Photo) -> np.ndarray:
        return self._curve_of(photo).decode(photo.coded)

    def _unpowered(self, image: Source, page: int | None, given: Source | None) -> np.ndarray | None:
        if given is None and (suffix := self._settings.unpowered_suffix):
            if not isinstance(image, Path):
                raise ImageError("the settings ask for an unpowered photo, and none came with this one")
            given = image.with_stem(image.stem + suffix)
        try:
            return None if given is None else self._light_of(read_photo(given, page))
        except ImageError as error:
            raise ImageError(f"its unpowered photo {given.name if isinstance(given, Path) else ''}: {error}") from None
