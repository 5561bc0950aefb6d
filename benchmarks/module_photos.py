"""The shared module photos, their known layouts, and the changes that must not alter those."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np


class Truth(NamedTuple):
    layout: tuple[int, ...]  # empty where nobody can say
    modules: int = 1
    is_partial: bool = False

    def fits(self, grids, layout=None):
        wanted = layout or self.layout
        are_right = (grid.partial == self.is_partial and (not wanted or grid.layout == wanted) for grid in grids)
        return len(grids) == self.modules and all(are_right)


def truths(folder):
    if not (folder / "truth.csv").exists():
        return {name: Truth(layout) for name, layout in layouts(folder).items()}
    with (folder / "truth.csv").open() as table:
        return {
            row["file"]: Truth(
                tuple(int(row[key]) for key in ("rows", "cols") if row[key]),
                int(row["modules"]) or 1,
                row["kind"] == "partial",
            )
            for row in csv.DictReader(table)
        }


def layouts(folder):
    with (folder / "layouts.csv").open() as table:
        return {row["image"]: (int(row["rows"]), int(row["cols"])) for row in csv.DictReader(table)}


def given_corners(photo: Path, rows, cols):
    """(rows, cols, 4, 2) from the grid crossings that the photo's author marked."""
    points = np.loadtxt(photo.with_suffix(".points.csv"), delimiter=",", skiprows=1).reshape(rows + 1, cols + 1, 2)
    return np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)


def corner_error(found, given):
    """The mean distance, in cell pitches."""
    pitch = np.linalg.norm(given - np.roll(given, 1, axis=2), axis=-1).mean()
    return np.linalg.norm(found - given, axis=-1).mean() / pitch


def seen_from(image, roll=0, yaw=0, pitch=0):
    """The photo as a camera 1.5 widths away sees it after turning by these degrees, on black."""
    height, width = image.shape
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    rotation = cv2.Rodrigues(np.radians([pitch, yaw, roll]))[0]
    turned = np.column_stack([corners - (width / 2, height / 2), np.zeros(4)]) @ rotation.T
    seen = turned[:, :2] / (1 + turned[:, 2:] / (1.5 * max(width, height)))
    seen -= seen.min(axis=0)
    warp = cv2.getPerspectiveTransform(corners, seen.astype(np.float32))
    return cv2.warpPerspective(image, warp, np.ceil(seen.max(axis=0)).astype(int))


def variants(image, layout) -> Iterator[tuple[str, np.ndarray, tuple[int, int]]]:
    yield "as it is", image, layout
    yield "turned by 90", np.ascontiguousarray(np.rot90(image)), layout[::-1]
    half = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    yield "halved", half, layout
    for axis, degrees in [("roll", 20), ("yaw", 20), ("pitch", -12)]:
        yield f"{axis} {degrees}", seen_from(image, **{axis: degrees}), layout
    yield "halved, then 12 about every axis", seen_from(half, -12, 12, 12), layout
