"""Synthetic photos of modules and cells, in which the place of every pixel within its cell is known.

Lengths are in wafer sides. Busbars run along x, so a half-cut cell is 0.5 wide and 1 high.
"""

from functools import cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from elscope.grid.cell_map import LARGEST_CELL, SMALLEST_CELL

_TEXTURE = 512


class Scene(NamedTuple):
    photo: np.ndarray  # from 0 to 1
    depth: np.ndarray  # 0 outside the cells, and rising to 1 in the middle of each


class Axis(NamedTuple):
    """For each pixel."""

    nearest: np.ndarray  # the number of that cell
    place: np.ndarray  # from 0 to 1 within it
    inside: np.ndarray  # the distance to its edge, negative outside


class Painter:
    def __init__(self, seed: int, size: int = 256) -> None:
        self.rng, self.size = np.random.default_rng(seed), size
        self.width = self.pick({1: 10, 0.5: 8, 1 / 3: 0.7, self.between(0.4, 0.9): 0.7, self.between(0.9, 1.1): 1})
        self.rows, self.cols = self._layout()
        wanted = self.spread(SMALLEST_CELL / min(self.width, 1), LARGEST_CELL)
        too_large, too_small = self.spread(1.3 * LARGEST_CELL, 900), self.spread(4.5, 0.65 * SMALLEST_CELL)
        few = self.rows * self.cols < 5
        wanted = max(wanted, self.between(50, LARGEST_CELL)) if few else wanted
        self.pitch = self.pick({wanted: 8, too_large: 3 if few else 1, too_small: 0 if few else 1.3})  # in pixels
        # From afar, wires and gaps fade, and little but their brightness tells the cells apart.
        self.is_faint = not few and self.pitch < 90 and self.chance(0.2)
        self.has_bold_busbars = not self.is_faint and self.chance(0.35)  # few, and darker than the gaps
        self.is_wanted = self.pitch == wanted
        self.gap = self.spread(0.003, 0.04) if self.chance(0.85 if few else 0.97) else self.between(0.04, 0.2)

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def pick(self, weights: dict[Any, float]) -> Any:
        return list(weights)[self.rng.choice(len(weights), p=np.divide(list(weights.values()), sum(weights.values())))]

    def scene(self) -> Scene:
        middle = self.between(0.03, 0.17) * (self.width < 0.6 and self.cols > 7 and self.chance(0.6))
        edges = self._edges(self.cols, self.width, middle), self._edges(self.rows, 1, 0)
        extent = np.array([sides[-1, 1] for sides in edges])
        x, y, in_frame = self._view(extent)
        if self.rows * self.cols > 20 and self.chance(0.3):  # a rack, or a field of modules
            x, y = (
                (length + apart / 2) % (side + apart) - apart / 2
                for length, side, apart in zip(
                    (x, y), extent.tolist(), (self.spread(0.15, 2), self.spread(0.15, 2)), strict=True
                )
            )
        self.across, self.down = _axis(x, edges[0]), _axis(y, edges[1])
        self.cell = self.down.nearest * self.cols + self.across.nearest
        self.x, self.y = x, y

        levels, lit_rows = self._levels()
        inside = np.minimum(self.across.inside, self.down.inside)
        texture = self._busbars() * self._grain() * self._rim(inside)
        light = (
            levels[self.cell] * (1 + (texture - 1) * (self.between(0, 0.3) if self.is_faint else 1)) * self._damage()
        )
        if not self.is_faint and self.chance(0.45 if self.rows * self.cols > 4 and self.count < 6 else 0.1):
            light *= self._shards()
        cover = self._edge(np.minimum(inside, self._chamfers()))
        if self.is_faint:
            within = (x > 0) & (x < extent[0]) & (y > 0) & (y < extent[1]) & (inside > -0.015)
            cover = np.where(within, 1 - (1 - cover) * min(1, self.spread(0.02, 0.15) / (self.gap * self.pitch)), cover)
        beyond = np.maximum(np.maximum(-x, x - extent[0]), np.maximum(-y, y - extent[1])).astype(np.float32)
        backsheet = self.pick({0: 1, self.between(0, 0.5): 2, self.between(0.5, 0.9): 1.2 * (self.gap < 0.02)})
        photo = light * cover + (1 - cover) * (beyond < 0) * backsheet * levels[self.cell] + self._surround(beyond)

        places = [np.minimum(axis.place, 1 - axis.place) for axis in (self.across, self.down)]
        depth = (2 * np.minimum(*places)).clip(0) * lit_rows[self.down.nearest] * self.is_wanted
        return Scene(self._camera(photo.astype(np.float32)) * in_frame, (depth * in_frame).astype(np.float32))

    def _layout(self) -> tuple[int, int]:
        cuts = round(1 / self.width)
        small = int(self.rng.integers(1, 5)), int(self.rng.integers(1, 9))
        strip = int(self.rng.integers(1, 5)), 12 * cuts
        return self.pick(
            {(6, int(self.rng.choice([9, 10, 12])) * cuts): 6, small: 1.3, strip: 0.6, (1, 1): 2.4, (1, 2): 0.8}
        )

    def _edges(self, count: int, side: float, middle_gap: float) -> np.ndarray:
        sides = side * (1 + self.rng.normal(0, self.pick({0.002: 9, 0.05: 1}), count))
        gaps = self.gap * self.between(0.5, 1.5) * self.rng.uniform(0.6, 1.4, count) + middle_gap * (
            np.arange(count) == count // 2
        )
        starts = np.cumsum(np.r_[0, sides[:-1] + gaps[1:]])
        return np.column_stack([starts, starts + sides]).astype(np.float32)

    def _view(self, extent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where on the module each pixel looks, and which pixels the photo has. The rest is padding."""
        size, is_cropped = self.size, self.chance(0.45 if self.rows * self.cols < 5 else 0.22)
        v, u = np.mgrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j].astype(np.float32)
        reach = size / 2 / self.pitch
        if not is_cropped:
            off_u, off_v = u - self.between(-1, 1), v - self.between(-1, 1)
            barrel = self.pick({0: 3, self.between(0, 0.07): 1}) * (off_u**2 + off_v**2)
            u, v = u + barrel * off_u, v + barrel * off_v
            tilt = self.pick({0.02: 2, 0.12: 1})
            distance = 1 + self.between(-tilt, tilt) * u + self.between(-tilt, tilt) * v
            roll = self.between(-1, 1) * self.pick({0.03: 3, 0.15: 1.5, 0.5: 1})
            cos, sin, shear = float(np.cos(roll)), float(np.sin(roll)), self.between(-tilt, tilt)
            u, v = (
                (cos * u - (sin + shear) * v) / distance * self.between(1 - tilt, 1 + tilt),
                (sin * u + cos * v) / distance,
            )
        slack = np.maximum(extent / 2 - 0.5 * reach, 0.3 * reach)
        centre = extent / 2 + slack * self.rng.uniform(-1, 1, 2)
        x, y = float(centre[0]) + reach * u, float(centre[1]) + reach * v
        in_frame = np.ones((size, size), bool)
        if is_cropped:
            left, right, top, bottom = self.rng.uniform(-0.03, self.pick({0.03: 2, 0.2: self.rows * self.cols > 4}), 4)
            in_frame = (x > -left) & (x < extent[0] + right) & (y > -top) & (y < extent[1] + bottom)
        elif self.rows * self.cols > 8 and self.chance(0.3):
            in_frame[: self.rng.integers(1, 70) * self.chance(0.7)] = False
            in_frame[:, : self.rng.integers(1, 70) * self.chance(0.7)] = False
        return x, y, in_frame

    def _each_cell(self, low: float = 0, high: float = 1) -> np.ndarray:
        return self.rng.uniform(low, high, self.rows * self.cols).astype(np.float32)[self.cell]

    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        levels = np.exp(self.rng.normal(0, self.spread(0.04 if self.is_faint else 0.01, 0.25), (self.rows, self.cols)))
        lit_rows = np.ones(self.rows, np.float32)
        if levels.size > 5:
            weak = self.rng.random(levels.shape) < self.pick({0: 3, 0.03: 2, 0.25: 0.6})
            levels[weak] *= self.rng.uniform(-0.1, 0.7, weak.sum()).clip(0)
        if self.rows == 6 and self.chance(0.12):
            first, level = 2 * self.rng.integers(3), self.pick({0: 1, self.between(0.06, 0.4): 1})
            levels[first : first + 2] *= level
            lit_rows[first : first + 2] = level > 0
        return levels.ravel().astype(np.float32), lit_rows

    def _edge(self, distance: np.ndarray) -> np.ndarray:
        """1 where `distance` is positive, with a pixel's worth of transition."""
        return (0.5 + distance * self.pitch).clip(0, 1)

    def _line(self, distance: np.ndarray, width: float | np.ndarray) -> np.ndarray:
        """The share of each pixel that a line covers."""
        return self._edge(width / 2 - distance) - self._edge(-width / 2 - distance)

    def _busbars(self) -> np.ndarray | float:
        self.count = count = self.pick({0: 0.7, 2: 2, 3: 2.5, 4: 2, 5: 2, 6: 0.7, 9: 2, 10: 2, 12: 1, 16: 0.5})
        if self.has_bold_busbars:
            self.count = count = self.pick({2: 3 if self.width > 0.8 else 6, 3: 3, 4: 2, 5: 1})
        if not count:
            self.count, self.band = 3, (self.down.place * 3).clip(0, 2.99)
            return 1
        squeeze = self.between(0.92, 1.1) if self.chance(0.8) else self.between(1, 1 + 1 / count)
        self.band = (((self.down.place - 0.5) * squeeze + 0.5) * count).clip(0, count - 0.001)
        distance = np.abs(self.band % 1 - 0.5) / count
        width: float | np.ndarray = self.spread(0.004, 0.03 if count < 7 else 0.014)
        if self.has_bold_busbars:
            width = self.spread(0.01, 0.05 if self.rows * self.cols < 5 else 0.03)
        along = self.across.place
        if self.chance(0.5):  # solder pads
            pads = np.cos(2 * np.pi * along * round(self.between(3, 12) * self.width + 0.5)) < self.between(-0.7, 0.5)
            width = width * np.where(
                pads, np.float32(1.4), np.float32(self.between(0.1 + 0.4 * self.has_bold_busbars, 0.8))
            )
        if self.chance(0.3):  # forks at the ends, and where the wafer will be cut
            ends = np.abs((along * self.pick({1: 1, round(2 * self.width + 0.1): 1})) % 1 - 0.5) > self.between(
                0.38, 0.47
            )
            width = width * np.where(ends, np.float32(self.pick({0: 1, 2.5: 1.5})), 1)
        sag = self.pick({0: 1, self.between(-0.1, 0.35): 2, self.between(0.3, 0.6): 0.3})
        light = (1 - self.between(0.3, 1) * self._line(distance, width)) * (
            1 - sag * (2 * count * distance).clip(0, 1) ** self.between(0.6, 2)
        )
        if self.chance(0.3 if self.pitch < 150 else 0.7):  # fingers, or their moire
            light = light * (
                1 + self.spread(0.005, 0.08) * np.sin(self.x * (2 * np.pi * self.pitch / self.spread(2.5, 25)))
            )
        return light

    def _texture(self, period: float, stretch: float = 1) -> np.ndarray:
        """Noise that is different in each cell."""
        scale, cells = 8 / period, self.rows * self.cols
        shifts = self.rng.uniform(0, _TEXTURE, (2, cells)).astype(np.float32)
        x, y = self.x * (scale / stretch) + shifts[0][self.cell], self.y * scale + shifts[1][self.cell]
        return cv2.remap(_noise(), x % _TEXTURE, y % _TEXTURE, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)

    def _grain(self) -> np.ndarray:
        light = np.exp(self.spread(0.005, 0.2) * self._texture(self.spread(0.15, 1), self.spread(0.4, 4)))
        if self.chance(0.5):
            finest = max(0.015, 1.5 / self.pitch)
            blots = self._texture(self.spread(finest, 0.1 + finest), self.spread(0.3, 2)) + 0.6 * self._texture(0.25)
            light *= 1 - self.between(0.1, 0.6) * (blots - self.between(0, 1.3)).clip(0, 1)
        return light

    def _damage(self) -> np.ndarray:
        share, light = self.pick({0: 2, 0.1: 2, 0.4: 1.5, 0.9: 1}), np.ones_like(self.x)
        for _ in range(int(self.rng.integers(1, 5)) * (share > 0)):
            side, hit = self._side_of_a_crack(), self._each_cell() < share
            band = np.floor(self.band + 0.5)
            in_band = band == np.floor(self._each_cell(0, self.count + 1))
            dimmed = self._each_cell(0.3, 1.1).clip(0, 0.97) * hit
            kind = self.pick({"crack": 2, "fragment": 2, "strip": 2, "corner": 1, "band": 0.5})
            if kind == "crack":
                light *= 1 - 0.8 * dimmed * self._line(
                    np.abs(side + 0.02 * self._texture(0.3)), self.spread(0.004, 0.02)
                )
            elif kind == "fragment":
                light *= 1 - dimmed * (side > 0) * in_band
            elif kind == "strip":  # between cracks that run along the busbars
                ragged = np.abs(self.band - band) + self.between(0.05, 0.2) * self._texture(0.12, 2)
                light *= 1 - dimmed * (ragged < self._each_cell(0, 0.35)) * (in_band | self.chance(0.4))
            elif kind == "corner":
                light *= 1 - dimmed * (side > self.between(0.1, 0.4))
            else:  # a ribbon has come off
                light *= 1 - 0.8 * dimmed * np.exp(-(((self.down.place - self._each_cell()) * self.between(3, 8)) ** 2))
        return light

    def _shards(self) -> np.ndarray:
        """Shattered cells glow only near their busbars, and all the brighter. So their gaps may not show at all."""
        strip = np.floor(self.band + 0.5).astype(int)  # between two busbars, or between one and the edge
        from_busbar = np.abs(self.band % 1 - 0.5)
        # How far the light reaches into each strip. A strip may be dead along a whole string.
        reach = self.rng.uniform(0.05, self.between(0.35, 1), (self.rows, self.cols, self.count + 1))
        is_shared = self.rng.random((self.rows, 1, self.count + 1)) < self.pick({0: 2, 0.3: 2, 0.7: 1})
        reach = np.where(is_shared, self.rng.uniform(0, 0.25, is_shared.shape), reach).astype(np.float32)
        ragged = self.between(0.03, 0.2) * self._texture(self.spread(0.15, 0.6), self.spread(0.7, 2))
        is_cut_off = from_busbar > reach[self.down.nearest, self.across.nearest, strip] + ragged

        shard = strip.astype(np.float32) + 7 * self._each_cell()
        for number in range(1, 4):
            shard += 1.37 * number * (self._side_of_a_crack() > 0)
        glow = np.abs(np.sin(12.9 * shard))
        light = np.where(is_cut_off, self.between(0.05, 0.6) * glow**4, 1 - self.between(0, 0.8) * glow**4)
        crowding = 1 + self.between(0, 1.5) * self._each_cell() * (1 - from_busbar)
        return np.where(self._each_cell() < self.pick({0.3: 1, 0.7: 1, 1: 1.5}), light * crowding, 1)

    def _side_of_a_crack(self) -> np.ndarray:
        """The distance from a straight line through each cell, which is negative on one side."""
        angle = self._each_cell(0, 6.28)
        along, across = (self.across.place - self._each_cell()) * self.width, self.down.place - self._each_cell()
        return along * np.cos(angle) + across * np.sin(angle)

    def _rim(self, inside: np.ndarray) -> np.ndarray:
        strength = self.pick({0: 2, self.between(0, 0.5): 2, self.between(-0.3, 0): 0.4})
        light = 1 - strength * np.exp(-inside.clip(0) / self.spread(0.01, 0.15))
        if self.chance(0.06):  # moisture leaves rings
            light *= 1 - self.between(0.2, 0.6) * np.exp(
                -(((inside - self.between(0.08, 0.25)) / self.between(0.02, 0.08)) ** 2)
            )
        return light

    def _chamfers(self) -> np.ndarray:
        """The distance to the nearest. A cut cell has those of its wafer."""
        size = self.pick({0: 4, self.between(0.01, 0.08): 4, self.between(0.08, 0.22): 1.5})
        across, down, place, col = self.across.inside, self.down.inside, self.across.place, self.across.nearest
        if self.width < 0.8:
            sides = self.pick({"one": 3, "alternate": 2, "few": 1})
            is_cut = (place < 0.5) ^ (col % 2 == 0) if sides == "alternate" else place < 0.5
            across = across + is_cut + (sides == "few") * (self._each_cell() < 0.7)
        return 0.7 * (across + down - size) + (size == 0)

    def _surround(self, beyond: np.ndarray) -> np.ndarray:
        """Trays, frames and clutter."""
        light = np.zeros_like(beyond)
        if self.chance(0.3):
            light += self.between(0, 0.45) * (beyond < self.spread(0.03, 2))
        if self.chance(0.3):
            light += self.between(0, 0.6) * self._line(
                np.abs(beyond - self.between(0.05, 0.3)), self.spread(0.01, 0.08)
            )
        for _ in range(self.pick({0: 3, 2: 1, 6: 0.5})):
            start, end = self.rng.integers(self.size, size=(2, 2)).tolist()
            cv2.line(light, start, end, self.between(0, 0.4), round(self.spread(1, 20)))
        if self.chance(0.1):
            caption = "".join(self.rng.choice(list("0123456789 -ABEL"), 20))
            place, scale = self.rng.integers(self.size, size=2).tolist(), self.between(0.3, 0.7)
            light += cv2.putText(np.zeros(light.shape, np.uint8), caption, place, 0, scale, 255) / np.float32(255)
        return light * (beyond > 0)

    def _camera(self, photo: np.ndarray) -> np.ndarray:
        size = self.size
        if self.chance(0.4):
            photo += self.spread(0.03, 0.5) * cv2.blur(
                cv2.blur(photo, (reach := round(self.spread(5, 60)),) * 2), (reach, reach)
            )
        if self.chance(0.4):
            v, u = np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
            distance = np.hypot(u - self.between(-1, 1), v - self.between(-1, 1)).astype(np.float32)
            photo *= np.exp(-self.spread(0.03, 0.8) * distance**2)
        photo = cv2.GaussianBlur(photo, (0, 0), self.spread(0.3, max(0.7, min(2.5, self.pitch / 40))))
        photo = (photo.clip(0) / (np.percentile(photo[::4, ::4], 98) + 1e-3)) ** self.pick(
            {1: 1, self.between(0.4, 1.3): 2}
        )
        photo = photo * self.pick({0.9: 6, self.between(1, 1.6): 1}) + self.pick({0: 1, self.between(0, 0.15): 1})
        photo += self.spread(0.001, 0.03) * self.rng.standard_normal(photo.shape, np.float32)
        if self.chance(0.2):  # as a camera sharpens
            photo += self.between(0.3, 1.5) * (photo - cv2.GaussianBlur(photo, (0, 0), self.between(0.7, 2)))
        white = self.pick({255: 5, self.spread(10, 80): 1})  # a dim photo has few grey levels
        pixels = (white * photo.clip(0, 1)).astype(np.uint8)
        if self.chance(0.2):
            pixels = cv2.imdecode(
                cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, int(self.between(40, 90))])[1], 0
            )
        return pixels / np.float32(white)


def _axis(positions: np.ndarray, edges: np.ndarray) -> Axis:
    index = np.searchsorted((edges[1:, 0] + edges[:-1, 1]) / 2, positions)
    start, end = edges[:, 0][index], edges[:, 1][index]
    return Axis(index, (positions - start) / (end - start), np.minimum(positions - start, end - positions))


@cache
def _noise() -> np.ndarray:
    noise = np.tile(np.random.default_rng(0).standard_normal((_TEXTURE, _TEXTURE), np.float32), (3, 3))
    smooth = cv2.GaussianBlur(noise, (0, 0), 2.5)[_TEXTURE:-_TEXTURE, _TEXTURE:-_TEXTURE]
    return np.ascontiguousarray(smooth / smooth.std())
