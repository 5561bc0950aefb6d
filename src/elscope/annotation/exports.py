"""Write silver masks as COCO and Pascal VOC. Both say that they are silver, and `elscope data add` believes them."""

import shutil
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from elscope.annotation.outlines import Polygon, polygons_of
from elscope.data.manifest import Manifest
from elscope.imaging.read import read_mask
from elscope.reporting.label_exports import coco_file


def export_silver(silver: Manifest, folder: Path) -> int:
    """images/, coco.json and Annotations/. Returns the number of polygons."""
    for name in ("images", "Annotations"):
        (folder / name).mkdir(parents=True)
    classes, images, annotations = silver.description.defect_classes, [], list[dict[str, Any]]()
    for number, row in enumerate(silver.rows.itertuples(), 1):
        image, mask = Path(row.image), read_mask(silver.folder / row.mask)
        shutil.copyfile(silver.folder / image, folder / "images" / image.name)
        (height, width), polygons = mask.shape, polygons_of(mask, classes)
        _voc(image.name, height, width, polygons).write(folder / "Annotations" / f"{image.stem}.xml", "utf-8", True)
        images.append({"file_name": f"images/{image.name}", "height": height, "width": width, "module": row.module})
        for polygon in polygons:
            ids = {"image_id": number, "category_id": classes.index(polygon.name) + 1}
            annotations.append(ids | _coco(polygon))
    (folder / "coco.json").write_text(coco_file(images, classes, annotations), encoding="utf-8")
    return len(annotations)


def _coco(polygon: Polygon) -> dict[str, Any]:
    left, top, right, bottom = polygon.box
    box = [left, top, right - left, bottom - top]
    return {"segmentation": [polygon.points.ravel().tolist()], "bbox": box, "area": polygon.area, "iscrowd": 0}


def _voc(name: str, height: int, width: int, polygons: list[Polygon]) -> ElementTree.ElementTree:
    root = ElementTree.Element("annotation")
    _fill(
        root,
        {"filename": name, "source": {"annotation": "silver"}, "size": {"width": width, "height": height, "depth": 1}},
    )
    for polygon in polygons:
        box = dict(zip(("xmin", "ymin", "xmax", "ymax"), polygon.box, strict=True))
        points = {
            f"{axis}{n}": value
            for n, point in enumerate(polygon.points, 1)
            for axis, value in zip("xy", point, strict=True)
        }
        _fill(root, {"object": {"name": polygon.name, "difficult": 0, "bndbox": box, "polygon": points}})
    ElementTree.indent(root)
    return ElementTree.ElementTree(root)


def _fill(parent: ElementTree.Element, content: dict[str, Any]) -> None:
    for tag, value in content.items():
        child = ElementTree.SubElement(parent, tag)
        if isinstance(value, dict):
            _fill(child, value)
        else:
            child.text = str(value)
