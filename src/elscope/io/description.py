"""What a data set holds, who made it, and on what terms. Every model carries that of its data."""

from typing import ClassVar

from elscope.io.files import Stored


class Description(Stored):
    """dataset.json: what the table's rows do not say."""

    NEWEST_FORMAT: ClassVar[int] = 3
    format: int = 3

    name: str
    classes: list[str] = []
    mask_classes: list[str] = []
    features: list[str] = []  # those mask classes that are no defects, such as busbars
    credit: str = ""
    licence: str = ""
    official_split: bool = False  # then a module may lie on both sides
    boxes_as_masks: bool = False
    has_starter_masks: bool = False  # which bring the starter's terms with them
    cell_shapes: list[tuple[int, int]] = []  # the heights and widths in which single cells came

    @property
    def defect_classes(self) -> list[str]:
        return [name for name in self.mask_classes if name not in self.features]

    def credited(self, credit: str, licence: str) -> "Description":
        """Each source's terms go on binding the whole set."""

        def both(present: str, new: str) -> str:
            return present if new in present else "; ".join(filter(None, [present, new]))

        return self.model_copy(update={"credit": both(self.credit, credit), "licence": both(self.licence, licence)})

    def joined(self, other: "Description") -> "Description":
        lists = ("classes", "mask_classes", "features", "cell_shapes")
        changes = {key: list(dict.fromkeys(getattr(self, key) + getattr(other, key))) for key in lists}
        switches = ("official_split", "boxes_as_masks", "has_starter_masks")
        flags = {key: getattr(self, key) or getattr(other, key) for key in switches}
        both = self.model_copy(update={"name": f"{self.name}+{other.name}", **changes, **flags})
        return both.credited(other.credit, other.licence)
