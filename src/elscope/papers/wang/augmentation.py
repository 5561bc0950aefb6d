"""The paper's augmentation."""

import albumentations as albu

from elscope.training.augment import Style, flips


def style() -> Style:
    """Wang et al. 2023, section 3.1. Its saturation does nothing to a grey image."""
    blurs = [albu.GaussianBlur(sigma_limit=(0.4, 1.2)), albu.MotionBlur(3), albu.MedianBlur(3)]
    return [albu.Transpose(), *flips()], [albu.OneOf(blurs), albu.RandomBrightnessContrast()]
