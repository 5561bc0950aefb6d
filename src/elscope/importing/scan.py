"""Look at every image of a source: cut module photos, paint masks, and settle each cell's label."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from elscope.data.elpv import elpv_row_of
from elscope.data.manifest import IGNORE, classes_field
from elscope.data.masks import store_mask
from elscope.errors import ElscopeError, ImageError
from elscope.grid import Grid
from elscope.grid.crops import cut_cells
from elscope.grid.locate import NO_GRID, locate_modules
from elscope.imaging.duplicates import Fingerprint
from elscope.imaging.read import encode, read_image
from elscope.importing import names
from elscope.importing.frames import as_viewed
from elscope.importing.inputs import Inputs, UnclearError
from elscope.importing.names import DEFECTIVE, GOOD, IGNORED, UNLABELLED
from elscope.importing.source import Item, Region, Shape, Source
from elscope.io.files import digest
from elscope.io.threads import on_all_cores

_MOST_CLASSES = 200


class ImportedCell(NamedTuple):
    file: Path
    fingerprint: Fingerprint
    row: dict[str, Any]  # for the manifest; its mask is in the scan's scratch folder


@dataclass
class Scan:
    source: Source
    scratch: Path
    mask_classes: list[str]
    cells: list[ImportedCell] = field(default_factory=list)
    images: int = 0
    images_with: Counter[str] = field(default_factory=Counter)  # by class
    shapes: Counter[Shape] = field(default_factory=Counter)  # of the images that were taken whole
    has_elpv: bool = False
    has_boxes: bool = False


class Scanner:
    def __init__(self, inputs: Inputs, source: Source, scratch: Path) -> None:
        self.inputs, self.options, self.source = inputs, inputs.options, source
        self._has_boxes = any(region.is_box for item in source.items for region in item.regions or ())
        spelt = {name for item in source.items for name in item.names or ()}
        spelt |= {region.name for item in source.items for region in item.regions or ()}
        if "" in map(names.tidy, spelt):
            raise ElscopeError(f"{inputs.path} has a class without a name")
        self.meaning = names.meanings_of(spelt, source.renames | self.options.renames)
        drawn = {self._class_of(region) for item in source.items for region in self._regions(item) or ()}
        mask_classes = list(dict.fromkeys([*source.offered, *sorted(drawn - {GOOD, IGNORED, UNLABELLED})]))
        if len(set(self.meaning.values())) > _MOST_CLASSES:
            raise ElscopeError(
                f"{inputs.path} has over {_MOST_CLASSES} classes, such as {min(spelt)!r}: is that a label?"
            )
        if unused := self.options.renames.keys() - set(map(names.tidy, spelt)) - {""}:
            source.warnings += [
                f"--map names {name!r}, which is no class here"
                for name in unused
                if self.options.renames[name] != IGNORED
            ]
        listed = names.meanings_of(set(source.declared), source.renames | self.options.renames).values()
        if absent := sorted(set(listed) - {*self.meaning.values(), GOOD, DEFECTIVE, IGNORED, UNLABELLED}):
            source.warnings.append(f"no image has {' or '.join(absent)}, which the labels declare. {_DROPPED}")
        self.found = Scan(source, scratch, mask_classes)

    def scan(self) -> Scan:
        found, outcomes = self.found, on_all_cores(self._look_at, self.source.items, "Reading images")
        for item, outcome in zip(self.source.items, outcomes, strict=True):
            if isinstance(outcome, ImageError):
                self.source.errors.append(f"{item.path}: {outcome}")
                continue
            cells, shape = outcome
            found.cells += cells
            found.images += 1
            found.images_with.update({self.meaning[name] for name in item.names or ()} - {IGNORED, UNLABELLED})
            found.shapes.update([shape] if shape else [])
            found.has_boxes |= any(region.is_box for region in self._regions(item) or ())
        return found

    def _look_at(self, item: Item) -> tuple[list[ImportedCell], Shape | None] | ImageError:
        try:
            pixels = read_image(item.path)
            if item.names is None and (cut := list(self._cut(item, pixels))):
                return cut, None
            row = self._whereabouts(item) | self._label(item) | self._mask(item, pixels.shape)
            return [ImportedCell(item.path, Fingerprint.of(pixels), row)], pixels.shape
        except (ImageError, UnclearError) as error:
            return ImageError(str(error))

    def _cut(self, item: Item, photo: np.ndarray) -> Iterator[ImportedCell]:
        """The lit cells of a module photo; nothing for the image of one cell."""
        kind = "cell" if self.source.format == "label-studio" else self.options.kind
        try:
            grids = locate_modules(photo, kind, self.options.layout)
        except ImageError as error:
            raise ImageError(str(error).replace(NO_GRID, _NO_GRID)) from None
        if len(grids) > 1 or grids[0].layout != (1, 1):
            name = self.inputs.name_of(item.path).with_suffix("")
            for number, grid in enumerate(grids, 1):
                numbered = name.with_name(f"{name.name}-{number}") if number > 1 else name
                yield from self._cells_of(item, photo, grid, numbered)

    def _cells_of(self, item: Item, photo: np.ndarray, grid: Grid, name: PurePosixPath) -> Iterator[ImportedCell]:
        crops = cut_cells(photo, grid)
        self.source.warnings += [f"{item.path}: {warning}" for warning in grid.warnings]
        if dark := len(crops.cells) - len(crops.lit()):
            self.source.warnings.append(
                f"{item.path}: {dark} dark cells are left out; inspection needs no model for them"
            )
        module = names.module_of(name, self.options.module_pattern) or str(name.with_name(names.original_of(name.name)))
        for index in crops.lit():
            cell_name = "{}_r{}_c{}.png".format(name, *divmod(index, grid.layout.cols))
            file, cell = self.found.scratch / f"{digest([str(item.path), cell_name])}.png", crops.cells[index]
            file.write_bytes(encode(np.rint(cell * (255 / cell.max())).astype(np.uint8)))
            row = self._whereabouts(item) | {"name": cell_name, "module": module}
            yield ImportedCell(file, Fingerprint.of(read_image(file)), row)

    def _whereabouts(self, item: Item) -> dict[str, Any]:
        name, pattern = self.inputs.name_of(item.path), self.options.module_pattern
        named = names.module_of(name, pattern)
        module, wafer = (named or item.module) if pattern else (item.module or named), item.wafer
        if (known := elpv_row_of(item.path)) is not None:
            self.found.has_elpv = True
            module, wafer = module if pattern or item.module else known["module"], wafer or known["wafer"]
        return {"name": str(name), "module": module, "wafer": wafer, "split": item.split or names.split_of(name)}

    def _label(self, item: Item) -> dict[str, Any]:
        meanings = {self.meaning[name] for name in item.names or ()}
        # A cell whose only marks are ignored is neither good nor defective. Nor does a model get to say so.
        if item.names is None or (meanings and meanings <= {IGNORED, UNLABELLED}) or self._origin(item) != "human":
            return {}
        classes = meanings - {GOOD, DEFECTIVE, IGNORED, UNLABELLED}
        is_defective = bool(classes) or DEFECTIVE in meanings
        if GOOD in meanings and is_defective:
            self.source.warnings.append(f"{item.path} is called good, and has defects too: it counts as defective")
        label = float(is_defective) if item.label is None else item.label
        return {"label": label, "origin": "human", "classes": classes_field(classes) if classes or not label else ""}

    def _mask(self, item: Item, shape: Shape) -> dict[str, Any]:
        regions = self._regions(item)
        if regions is None:
            return {}
        lay, warning = as_viewed(item.path, shape, item.frame)
        if warning and regions:
            self.source.warnings.append(f"{item.path}: {warning}. Look at it with `data check --pictures`.")
        layers = [(self._class_of(region), lay(region.draw)) for region in regions]
        mask = np.zeros(shape, np.uint8)
        # Large regions first, so that a crack within a dark area stays visible.
        for name, pixels in sorted(layers, key=lambda layer: (layer[0] != IGNORED, -layer[1].sum())):
            if not pixels.any():
                self.source.warnings.append(f"{item.path}: a region of {name} covers nothing of the image")
            if name != GOOD:
                mask[pixels] = IGNORE if name in (IGNORED, UNLABELLED) else self.found.mask_classes.index(name) + 1
        return {"mask": store_mask(mask, self.found.scratch), "mask_origin": self._origin(item)}

    def _class_of(self, region: Region) -> str:
        """A classifier's first output is called "defective", so no mask class is."""
        return "defect" if self.meaning[region.name] == DEFECTIVE else self.meaning[region.name]

    def _regions(self, item: Item) -> list[Region] | None:
        if self.options.boxes_as_masks or not self._has_boxes:
            return item.regions
        return item.regions if item.regions and not any(region.is_box for region in item.regions) else None

    def _origin(self, item: Item) -> str:
        return self.options.origin or item.origin


_DROPPED = (
    "If it was drawn, the export has dropped it, and those cells now pass for good: CVAT writes lines only to its own "
    "XML, and polygons to VOC only as masks."
)
_NO_GRID = "no cell grid can be trusted in it. Give --layout ROWSxCOLS, or --kind cell if it shows one cell"
