"""Store masks, and renumber their classes."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from elscope.data.manifest import IGNORE
from elscope.imaging.read import encode
from elscope.workspace.params import DataParams

MAIN_CLASSES = ["crack", "inactive", "finger"]  # those that can be implanted
DAMAGE = MAIN_CLASSES[:2]  # no cell that people call good has these


def wants_implants(params: DataParams, mask_classes: list[str]) -> bool:
    """By default, implants join people's masks only where those know all three of their classes."""
    if params.masks == "auto":
        return set(MAIN_CLASSES) <= set(mask_classes) or not mask_classes
    return "implanted" in params.masks


def store_mask(mask: np.ndarray, folder: Path) -> str:
    """Named after its content, so that no file is ever changed. Returns its path from `folder`."""
    content = encode(mask)
    name = f"masks/{hashlib.sha256(content).hexdigest()[:16]}.png"
    (folder / "masks").mkdir(parents=True, exist_ok=True)
    if not (folder / name).exists():
        (folder / name).write_bytes(content)
    return name


def renumbered(mask: np.ndarray, classes: Sequence[str], new_classes: Sequence[str]) -> np.ndarray:
    """The mask with the indices of `new_classes`. A class that is not among them becomes background."""
    table = np.arange(256, dtype=np.uint8)  # an unknown value stays, for the gate to name
    table[1 : len(classes) + 1] = [new_classes.index(name) + 1 if name in new_classes else 0 for name in classes]
    return table[mask.astype(np.uint8, copy=False)]


def classes_shown(mask: np.ndarray, classes: Sequence[str]) -> list[str]:
    counts = np.bincount(mask.ravel(), minlength=IGNORE)
    return [name for index, name in enumerate(classes, 1) if counts[index]]
