"""The one table that describes a data set. Importers write it; nothing after them knows a source format."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from elscope.errors import ElscopeError
from elscope.files import Stored, digest

SPLITS = ("train", "val", "test")
ORIGINS = ("human", "silver", "implanted")
IGNORE = 255  # a mask's value for pixels that no loss or score counts

# An empty field means "not known".
COLUMNS = {
    "image": str,  # path from the manifest's folder
    "module": str,
    "split": str,
    "label": float,  # how likely the cell is to be defective, from 0 to 1
    "mask": str,  # path of a PNG: 0 background, then the mask classes in order
    "origin": str,  # who made the label or mask
    "wafer": str,  # mono or poly
    "source": str,  # for an implanted image, the cell that it was made from
}


class Description(Stored):
    """dataset.json: what the table's rows do not say."""

    name: str
    mask_classes: list[str] = []
    credit: str = ""
    licence: str = ""


@dataclass(frozen=True)
class Manifest:
    folder: Path
    description: Description
    rows: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        table = folder / "manifest.csv"
        if not table.is_file():
            raise ElscopeError(f"{table} is missing: run `dvc repro` or `dvc pull`")
        rows = pd.read_csv(table, dtype=str, keep_default_na=False)
        if missing := [column for column in COLUMNS if column not in rows]:
            raise ElscopeError(f"{table} lacks the columns {', '.join(missing)}")
        # A label that is no number becomes infinite, so that the gate names its row.
        numbers = pd.to_numeric(rows["label"], errors="coerce")
        rows["label"] = numbers.mask(numbers.isna() & (rows["label"] != ""), np.inf).astype(float)
        return cls(folder, Description.read(folder / "dataset.json"), rows)

    def write(self) -> None:
        self.description.write(self.folder / "dataset.json")
        self.rows.reindex(columns=list(COLUMNS)).to_csv(self.folder / "manifest.csv", index=False)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, keep: pd.Series | np.ndarray) -> "Manifest":
        return replace(self, rows=self.rows[keep])

    def split(self, name: str) -> "Manifest":
        return self.where(self.rows["split"] == name)

    def paths(self, column: str = "image") -> list[Path]:
        return [self.folder / name for name in self.rows[column] if name]

    def digest(self) -> str:
        """Changes with any row, image or mask."""
        return digest([self.rows.to_csv(index=False), *self.paths("image"), *self.paths("mask")])
