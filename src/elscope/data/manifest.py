"""The one table that describes a data set. Importers write it; nothing after them knows a source format."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from elscope.errors import ElscopeError
from elscope.io.description import Description
from elscope.io.files import as_text, digest, from_text, write_text

SPLITS = ("train", "val", "test")
ORIGINS = ("human", "silver", "implanted")
IGNORE = 255  # a mask's value for pixels that no loss or score counts

# An empty field means "not known".
COLUMNS = [
    "image",  # path from the manifest's folder
    "module",
    "split",
    "label",  # how likely the cell is to be defective, from 0 to 1
    "mask",  # path of a PNG: 0 background, then the mask classes in order
    "origin",  # who made the label
    "wafer",  # mono or poly
    "source",  # for an implanted image or a mirrored neighbour, the cell that it comes from
    "classes",  # the kinds of defect in the cell, as a JSON list
    "mask_origin",  # who made the mask
    "name",  # what the user calls the image
    "drawn_classes",  # the mask classes that the mask's maker looked for, as a JSON list; empty for all
]
_USERS_TEXT = ["module", "name"]


@dataclass(frozen=True)
class Manifest:
    folder: Path
    description: Description
    rows: pd.DataFrame

    @classmethod
    def of(cls, folder: Path, description: Description, rows: Iterable[dict] | pd.DataFrame = ()) -> "Manifest":
        """From rows that leave out what is not known."""
        table = pd.DataFrame(rows, dtype=object).reindex(columns=COLUMNS).reset_index(drop=True)
        texts = table.astype(object).where(table.notna(), "")
        return cls(folder, description, texts.assign(label=table["label"].astype(float)))

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        table = folder / "manifest.csv"
        if not table.is_file():
            raise ElscopeError(f"{table} is missing: run `dvc repro` or `dvc pull`")
        description = Description.read(folder / "dataset.json")
        rows = pd.read_csv(table, dtype=str, keep_default_na=False)
        if description.format == 1:
            rows = _from_format_1(rows)
        if description.format < 3:
            description, rows = description.model_copy(update={"format": 3}), rows.assign(drawn_classes="")
        if missing := [column for column in COLUMNS if column not in rows]:
            raise ElscopeError(f"{table} lacks the columns {', '.join(missing)}")
        # A label that is no number becomes infinite, so that the gate names its row.
        numbers = pd.to_numeric(rows["label"], errors="coerce")
        rows["label"] = numbers.mask(numbers.isna() & (rows["label"] != ""), np.inf)
        rows[_USERS_TEXT] = rows[_USERS_TEXT].map(from_text)
        return cls.of(folder, description, rows)

    def write(self) -> None:
        self.description.write(self.folder / "dataset.json")
        rows = self.rows.assign(**{column: self.rows[column].map(as_text) for column in _USERS_TEXT})
        write_text(self.folder / "manifest.csv", rows.to_csv(index=False, lineterminator="\n"))

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, keep: pd.Series | np.ndarray) -> "Manifest":
        return replace(self, rows=self.rows[keep])

    def split(self, name: str) -> "Manifest":
        return self.where(self.rows["split"] == name)

    def surely_labelled(self) -> "Manifest":
        """Labels between 0 and 1 mean that the expert was unsure. They train, but do not judge."""
        return self.where(self.rows["label"].isin([0, 1]))

    def scored_splits(self) -> list[str]:
        """A small set may have no labels to spare for test."""
        return [split for split in ("val", "test") if len(self.split(split).surely_labelled())]

    def modules(self) -> pd.Series:
        """Each row's module. A cell without one is its own."""
        return self.rows["module"].where(self.rows["module"] != "", self.rows["image"])

    def thinned_to(self, most: int) -> "Manifest":
        """Evenly spread over the rows."""
        return replace(self, rows=self.rows.iloc[:: max(1, -(-len(self) // most))])

    def described(self, **changes: object) -> "Manifest":
        return replace(self, description=self.description.model_copy(update=changes))

    def paths(self, column: str = "image") -> list[Path]:
        return [self.folder / name for name in self.rows[column] if name]

    def class_table(self) -> np.ndarray:
        """(cells, classes): 1 where a cell has the class, 0 where it has not, NaN where that is not known."""
        classes = self.description.classes
        table = np.full((len(self), len(classes)), np.nan)
        for index, (field, label) in enumerate(zip(self.rows["classes"], self.rows["label"], strict=True)):
            if field or label == 0:
                table[index] = [name in classes_in(field) for name in classes]
        return table

    def drawn_classes(self) -> list[tuple[bool, ...]]:
        """For each row and mask class, whether the row's mask would show it."""
        classes = self.description.mask_classes
        drawn = (classes_in(field) or classes for field in self.rows["drawn_classes"])
        return [tuple(name in of_row for name in classes) for of_row in drawn]

    def digest(self) -> str:
        """Changes with any class, row, image or mask."""
        classes = json.dumps([self.description.classes, self.description.mask_classes])
        # Without the column where it is empty, data from format 2 keeps its hash, and so its runs and checkpoints.
        rows = self.rows if self.rows["drawn_classes"].any() else self.rows.drop(columns="drawn_classes")
        return digest([classes, rows.to_csv(index=False), *self.paths("image"), *self.paths("mask")])


def classes_field(classes: Iterable[str]) -> str:
    return json.dumps(sorted(set(classes)), ensure_ascii=False)


def classes_in(field: str) -> list[str]:
    return json.loads(field or "[]")


def with_masks(cells: Manifest, implanted: Manifest) -> Manifest:
    """Every image that has a mask, as one table."""
    drawn = cells.rows[cells.rows["mask"] != ""]
    way = Path(os.path.relpath(cells.folder, implanted.folder)).as_posix() + "/"
    drawn = drawn.assign(source=drawn["source"].where(drawn["source"] != "", drawn["image"]))
    drawn = drawn.assign(image=way + drawn["image"], mask=way + drawn["mask"])
    return Manifest.of(implanted.folder, implanted.description, pd.concat([drawn, implanted.rows]))


def most_trusted(masked: Manifest) -> Manifest:
    """The masks of one origin: people's, or else implanted ones, which are at least true, or else silver ones."""
    origins = masked.rows["mask_origin"]
    return masked.where(origins == next((name for name in ("human", "implanted") if name in set(origins)), "silver"))


def _from_format_1(rows: pd.DataFrame) -> pd.DataFrame:
    """It had one origin for label and mask, and neither classes nor names."""
    if not {"image", "mask", "origin"} <= set(rows):
        return rows
    return rows.assign(classes="", mask_origin=rows["origin"].where(rows["mask"] != "", ""), name=rows["image"])
