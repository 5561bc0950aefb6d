"""Draw masks on cells."""

from itertools import cycle

import cv2
import numpy as np

from elscope.imaging.cell import resize

Colour = tuple[int, int, int]

# After Okabe and Ito: told apart with any colour vision, and bright enough for a grey cell.
_PALETTE: list[Colour] = [
    (230, 50, 20),
    (0, 140, 255),
    (240, 228, 66),
    (0, 190, 130),
    (220, 110, 190),
    (86, 200, 233),
    # Users' own sets may have more classes.
    (140, 70, 230),
    (150, 220, 40),
    (160, 100, 40),
    (255, 190, 190),
    (0, 90, 110),
    (150, 0, 70),
]
_FILL_OPACITY = 45


def class_colours(classes: list[str]) -> dict[str, Colour]:
    return dict(zip(classes, cycle(_PALETTE)))


def defect_layer(mask: np.ndarray, height: int, width: int, colours: list[Colour]) -> np.ndarray:
    """An RGBA picture that outlines each defect from outside, so that the defect itself stays visible."""
    layer = np.zeros((height, width, 4), np.uint8)
    for index in np.unique(mask[mask > 0])[::-1]:
        inside = resize((mask == index).astype(np.uint8) * 255, height, width) > 127
        reach = 2 * max(1, round(max(height, width) / 300)) + 1
        grown = cv2.dilate(inside.astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach)))
        layer[grown > 0] = (*colours[index - 1], 255)
        layer[inside, 3] = _FILL_OPACITY
    return layer


def draw_defects(cell: np.ndarray, mask: np.ndarray, colours: list[Colour]) -> np.ndarray:
    return composite(cell, defect_layer(mask, cell.shape[0], cell.shape[1], colours))


def composite(grey: np.ndarray, layer: np.ndarray) -> np.ndarray:
    picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
    drawn = layer[..., 3] > 0
    opacity = layer[drawn][:, 3:] / 255
    picture[drawn] = picture[drawn] * (1 - opacity) + layer[drawn][:, :3] * opacity
    return picture
