"""From a segmenter's probabilities to a mask without specks, and what can be measured on it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

VISIBLE = 0.0005  # a class "shows" in a cell when it covers more than this share of it
_SPECK = 0.0002  # components below this share of the cell are noise


@dataclass(frozen=True)
class Component:
    """Connected pixels of one class."""

    index: int  # of the class in the mask
    pixels: np.ndarray  # positions in the flattened cell
    log_odds: float  # that it is real


def find_components(defect: np.ndarray, by_class: np.ndarray, outline_at: float) -> Iterator[Component]:
    """`by_class` is (classes, H, W), and `defect` its sum. A component reaches as far as that exceeds `outline_at`."""
    flat = by_class.reshape(len(by_class), -1)
    speck = max(2, round(_SPECK * defect.size))
    defective = np.flatnonzero(defect > outline_at)
    winners = flat[:, defective].argmax(axis=0)
    for winner in np.unique(winners):
        pixels = defective[winners == winner]
        rows, cols = np.divmod(pixels, defect.shape[1])
        rows, cols = rows - rows[0], cols - cols.min()  # only their bounding box is searched
        present = np.zeros((rows[-1] + 1, cols.max() + 1), np.uint8)
        present[rows, cols] = 1
        numbers = cv2.connectedComponents(present)[1][rows, cols]
        for number in np.flatnonzero(np.bincount(numbers) >= speck):
            component = pixels[numbers == number]
            # Its surest part, a speck's worth, speaks for a component: a crack may fade along its length.
            surest = min(max(float(np.sort(flat[winner][component])[-speck]), 1e-3), 1 - 1e-3)
            yield Component(int(winner) + 1, component, math.log(surest / (1 - surest)))


def mask_of(components: Iterable[Component], shape: tuple[int, ...], thresholds: list[float]) -> np.ndarray:
    """Class indices of the components whose log-odds reach their class's threshold; 0 elsewhere."""
    mask = np.zeros(shape, np.uint8)
    for component in components:
        if component.log_odds >= thresholds[component.index - 1]:
            mask.flat[component.pixels] = component.index
    return mask


def area_fractions(mask: np.ndarray, classes: list[str]) -> dict[str, float]:
    return {name: np.count_nonzero(mask == index) / mask.size for index, name in enumerate(classes, 1)}


def line_length(lines: np.ndarray) -> float:
    """The length in pixels of thin lines, as half the length of their outlines."""
    outlines, _ = cv2.findContours(lines.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    # A pixel staircase is up to 8% longer than the line that it follows, so it is straightened first.
    return sum(cv2.arcLength(cv2.approxPolyDP(outline, 1.0, True), True) for outline in outlines) / 2
