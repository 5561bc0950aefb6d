"""The four corners of whatever glows in a photo."""

from collections.abc import Iterator
from itertools import combinations

import cv2
import numpy as np

_MAX_KEYSTONE = np.radians(35)  # between opposite sides
_MIN_CORNER = np.radians(50)


def lit_regions(photo: np.ndarray) -> Iterator[np.ndarray]:
    """Guesses at the module's pixels, likeliest first."""
    smooth = cv2.GaussianBlur(photo, (0, 0), 1)
    top = max(float(np.percentile(smooth[::2, ::2], 99.5)), 1e-6)
    otsu = cv2.threshold(cv2.convertScaleAbs(smooth, alpha=255 / top), 0, 255, cv2.THRESH_OTSU)[0] * top / 255
    # Otsu's cut may fall between the cells and a grey surround, or between bright and dim cells.
    for cut in (otsu, 0.55 * otsu, (2 * otsu + top) / 3):
        lit = _without_clutter((smooth > cut).astype(np.uint8))
        count, labels, stats, _ = cv2.connectedComponentsWithStats(lit)
        if count == 1:
            continue
        areas = np.r_[0, stats[1:, cv2.CC_STAT_AREA]]
        large = areas > 0.02 * areas.max()
        yield large[labels].astype(np.uint8)  # a dark substring splits a module in two
        if large.sum() > 1:
            yield (labels == areas.argmax()).astype(np.uint8)  # or the rest is its neighbours


def fit_outline(lit: np.ndarray) -> np.ndarray | None:
    """Corners (x, y), clockwise from top left, of the four hull edges that most of the contour lies on.

    This is RANSAC's consensus over every candidate instead of random ones. Chamfers and dead
    corners also make hull edges, but no contour supports those.
    """
    contours, _ = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    points = np.vstack(contours)[:, 0].astype(np.float32) + 0.5
    tolerance = max(1.5, 0.006 * np.sqrt(lit.sum()))
    hull = cv2.approxPolyDP(cv2.convexHull(points), tolerance, True)[:, 0]
    ends = np.roll(hull, -1, axis=0)
    longest = np.sort(np.argsort(np.hypot(*(ends - hull).T))[-10:])
    sides = [_side(hull[index], ends[index], points, tolerance) for index in longest]

    best, most_support = None, 0.0
    for four in combinations(sides, 4):
        lines = np.array([line for line, _ in four])
        support = sum(count for _, count in four)
        if support > most_support and _could_be_a_rectangle(lines):
            crossings = np.cross(lines, np.roll(lines, 1, axis=0))
            best, most_support = crossings[:, :2] / crossings[:, 2:], support
    return None if best is None else _clockwise_from_top_left(best)


def side_lengths(corners: np.ndarray) -> tuple[float, float]:
    """The mean height and width of a quadrangle."""
    top, right, bottom, left = np.hypot(*(np.roll(corners, -1, axis=0) - corners).T)
    return float(left + right) / 2, float(top + bottom) / 2


def _without_clutter(lit: np.ndarray) -> np.ndarray:
    """Drop noise, captions and glints of the frame, then join the cells across their gaps."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(cv2.morphologyEx(lit, cv2.MORPH_OPEN, np.ones((3, 3))))
    solid = np.r_[False, stats[1:, cv2.CC_STAT_AREA] > 2e-4 * lit.size][labels].astype(np.uint8)
    reach = max(3, round(0.011 * np.sqrt(lit.size)) | 1)
    kernel = np.ones((reach, reach), np.uint8)
    # Without a margin, closing would glue the module to the image's border.
    joined = cv2.morphologyEx(np.pad(solid, reach), cv2.MORPH_CLOSE, kernel)
    return np.ascontiguousarray(cv2.morphologyEx(joined, cv2.MORPH_OPEN, kernel)[reach:-reach, reach:-reach])


def _side(start: np.ndarray, end: np.ndarray, points: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """The line (a, b, c) with ax + by + c = 0 through the contour near a hull edge, and its support."""
    direction = (end - start) / np.hypot(*(end - start))
    normal, anchor = np.array([-direction[1], direction[0]]), start
    for reach in (2 * tolerance, 2 * tolerance, tolerance):
        near = points[np.abs((points - anchor) @ normal) < reach]
        if len(near) < 2:
            break
        along_x, along_y, *centre = cv2.fitLine(near, cv2.DIST_HUBER, 0, 0.01, 0.01).ravel()
        fitted = np.array([-along_y, along_x])
        normal, anchor = fitted * np.sign(fitted @ normal), np.array(centre)
    return np.r_[normal, -normal @ anchor], len(near)


def _could_be_a_rectangle(lines: np.ndarray) -> bool:
    normals = lines[:, :2]
    opposite = np.sum(normals[:2] * normals[2:], axis=1)
    adjacent = np.sum(normals * np.roll(normals, 1, axis=0), axis=1)
    return bool(np.all(opposite < -np.cos(_MAX_KEYSTONE)) and np.all(np.abs(adjacent) < np.cos(_MIN_CORNER)))


def _clockwise_from_top_left(corners: np.ndarray) -> np.ndarray:
    offsets = corners - corners.mean(axis=0)
    corners = corners[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]
    sides = np.roll(corners, -1, axis=0) - corners
    sides /= np.hypot(*sides.T)[:, None]
    rightwards = sides[:, 0] - np.roll(sides, 2, axis=0)[:, 0]
    return np.roll(corners, -int(rightwards.argmax()), axis=0)
