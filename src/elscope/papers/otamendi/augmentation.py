"""The paper's augmentation."""

import albumentations as albu

from elscope.training.augment import Style, flips


def style() -> Style:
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
    return [albu.Transpose(), *flips(), albu.OneOf(warps)], [
        albu.OneOf(tones),
        albu.OneOf(flaws),
        albu.RandomShadow(shadow_intensity_range=(0.05, 0.2), p=0.1),
    ]
