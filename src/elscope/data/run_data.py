"""What one run learns from and is scored on."""

from dataclasses import dataclass, replace
from functools import cached_property

from elscope.data.folds import data_of
from elscope.data.gate import GatePass
from elscope.data.manifest import Manifest, classes_field, with_masks
from elscope.data.masks import MAIN_CLASSES
from elscope.inference.predictions import CORROSION
from elscope.io.files import digest
from elscope.workspace import paths
from elscope.workspace.params import Params


@dataclass(frozen=True)
class RunData:
    cells: Manifest
    implanted: Manifest
    synthetic: Manifest | None = None  # where synthetic cells join the real ones in its batches

    @classmethod
    def of_workspace(cls) -> "RunData":
        return cls(Manifest.read(paths.CELLS), Manifest.read(paths.IMPLANTED))

    @classmethod
    def for_scoring(cls, params: Params, name: str) -> "RunData":
        return cls(*data_of(params.run(name), Manifest.read(paths.CELLS), Manifest.read(paths.IMPLANTED)))

    @classmethod
    def for_training(cls, params: Params, name: str) -> "RunData":
        run = params.run(name)
        if run.needs_no_data:
            synthetic = Manifest.read(paths.SYNTHETIC)
            return cls(synthetic, synthetic.split("none"))
        data = cls.for_scoring(params, name)
        classes = data.implanted.description.mask_classes
        is_wanted = run.task == "segmenter" and params.of_run(name).segmenter.training.synthetic_share > 0
        if not (is_wanted and classes[: len(MAIN_CLASSES)] == MAIN_CLASSES):
            return data
        synthetic = Manifest.read(paths.SYNTHETIC).described(mask_classes=classes)
        # No synthetic cell has corrosion, however dark its grain.
        rows = synthetic.rows.assign(drawn_classes=classes_field({*MAIN_CLASSES, CORROSION} & set(classes)))
        return replace(data, synthetic=replace(synthetic, rows=rows))

    def hashes(self) -> GatePass:
        real = GatePass.of(self.cells, self.implanted)
        if self.synthetic is None:
            return real
        return real.model_copy(update={"data_hash": digest([real.data_hash, self.synthetic.digest()])})

    def val_hash(self) -> str:
        return GatePass.of(self.cells.split("val"), self.implanted.split("val")).val_hash

    @cached_property
    def masked(self) -> Manifest:
        return with_masks(self.cells, self.implanted)
