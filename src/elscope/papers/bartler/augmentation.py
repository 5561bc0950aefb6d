"""The paper's augmentation."""

import albumentations as albu
import cv2
import numpy as np

from elscope.training.augment import Style, flips


def style() -> Style:
    """Bartler et al. 2018, table III."""
    shear = float(np.degrees(0.2))
    warp = albu.Affine(
        rotate=(-10, 10), translate_percent=(-0.1, 0.1), shear=(-shear, shear), border_mode=cv2.BORDER_REPLICATE, p=1
    )
    return [*flips(), warp], []
