"""The tone curve that a file declares, and the light behind its values."""

import io
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageCms

_LEVELS = np.linspace(0, 1, 256)
_EXIF_SRGB, _USUAL_GAMMA = 1, 2.2
_SAME = 0.015  # of white: curves that are nowhere further apart are one


class ToneCurve(NamedTuple):
    name: str  # linear, srgb, gamma 2.2, or icc
    light: np.ndarray  # for 256 even steps from black to white

    @classmethod
    def named(cls, name: str | float) -> "ToneCurve":
        """`linear`, `srgb` (IEC 61966-2-1), or the exponent of a power law."""
        if name == "srgb":
            return cls("srgb", np.where(_LEVELS <= 0.04045, _LEVELS / 12.92, ((_LEVELS + 0.055) / 1.055) ** 2.4))
        exponent = 1 if name == "linear" else round(float(name), 2)
        return cls("linear" if exponent == 1 else f"gamma {exponent:g}", _LEVELS**exponent)

    def decode(self, values: np.ndarray) -> np.ndarray:
        """The light, on the scale of the values."""
        if self.name == "linear":
            return values
        if values.dtype == np.uint8:
            return (255 * self.light).astype(np.float32)[values]
        white = next((top for top in (1, 255) if values.max() <= top), 65535)
        return np.interp(values, white * _LEVELS, white * self.light).astype(np.float32)


LINEAR = ToneCurve.named("linear")


def declared_curve(info: Mapping[Any, Any], tags: Image.Exif) -> ToneCurve | None:
    """From the ICC profile or the PNG chunks in Pillow's `info`, or else from the EXIF data."""
    if (profile := info.get("icc_profile")) and (curve := _of_profile(profile)):
        return curve
    if "srgb" in info:
        return ToneCurve.named("srgb")
    # ImageMagick, known by its dates, stamps a gamma of 2.2 on every file that had none. ELPV's cells have it.
    gamma = info.get("gamma", 0)
    if 0.1 < gamma < 10 and not (round(1 / gamma, 2) == _USUAL_GAMMA and "date:create" in info):
        return ToneCurve.named(1 / gamma)
    exif = tags.get_ifd(ExifTags.IFD.Exif)
    if exif.get(ExifTags.Base.ColorSpace) == _EXIF_SRGB:
        return ToneCurve.named("srgb")
    if 0.1 < exif.get(ExifTags.Base.Gamma, 0) < 10:
        return ToneCurve.named(float(exif[ExifTags.Base.Gamma]))
    is_adobe_rgb = ExifTags.IFD.Interop in exif and tags.get_ifd(ExifTags.IFD.Interop).get(1) == "R03"
    return ToneCurve.named(_USUAL_GAMMA) if is_adobe_rgb else None


def _of_profile(content: bytes) -> ToneCurve | None:
    """LittleCMS turns a grey ramp into sRGB, whose light is known."""
    with suppress(ImageCms.PyCMSError, OSError, ValueError):
        profile = ImageCms.ImageCmsProfile(io.BytesIO(content))
        ramp = Image.fromarray(np.arange(256, dtype=np.uint8)[None])
        ramp = ramp if profile.profile.xcolor_space.strip() == "GRAY" else ramp.convert("RGB")
        coded = ImageCms.profileToProfile(ramp, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
        light = (srgb := ToneCurve.named("srgb")).light[np.asarray(coded)[0, :, 1]]
        return next(
            (known for known in (LINEAR, srgb) if np.abs(known.light - light).max() < _SAME), ToneCurve("icc", light)
        )
    return None
