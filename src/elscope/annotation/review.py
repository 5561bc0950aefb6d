"""The review queue of a data set, as Label Studio's tasks and labelling config."""

import base64
import json
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from elscope.annotation.outlines import polygons_of
from elscope.annotation.queue import appearance, ranked, uncertainty
from elscope.data.manifest import Manifest
from elscope.data.masks import MAIN_CLASSES
from elscope.data.silver import champion_mask
from elscope.errors import ElscopeError
from elscope.imaging.cell import normalise_exposure
from elscope.imaging.read import encode, read_image, read_mask
from elscope.importing.formats.label_studio import CELL_KEY, CLASSES_KEY, DATASET_KEY
from elscope.importing.names import DEFECTIVE, GOOD
from elscope.inspection.inspector import Inspector
from elscope.io.files import digest
from elscope.io.threads import on_all_cores
from elscope.reporting.drawing import class_colours

_HELD_OUT_SHARES = {"val": 0.25, "test": 0.15}  # of a queue, until the split has enough labels
_ENOUGH_HELD_OUT = 100

_CONFIG = """<View>
  <Header value="Good or defective? If defective, outline every defect. If good, any outlines are dropped."/>
  <Choices name="state" toName="image" choice="single-radio" showInline="true" required="true">
    <Choice value="good"/>
    <Choice value="defective"/>
  </Choices>
{choices}  <PolygonLabels name="regions" toName="image" strokeWidth="2" pointSize="small" opacity="0.1">
{labels}  </PolygonLabels>
  <Image name="image" value="$image" zoom="true" zoomControl="true" brightnessControl="true" contrastControl="true"
         width="720px" maxWidth="720px"/>
</View>
"""


class Pick(NamedTuple):
    row: int
    why: str


def choose(dataset: Manifest, inspector: Inspector | None, count: int) -> list[Pick]:
    """Ranked training cells, then random ones of val and test: scores on the hardest cells would mislead."""
    rows = dataset.rows
    waiting = (
        rows["label"].isna() if rows["label"].isna().any() else (rows["mask_origin"] != "human") & (rows["label"] > 0)
    )
    if not waiting.any():
        raise ElscopeError(f"{dataset.description.name} has nothing to review: every defective cell has a human mask")
    held_out: list[Pick] = []
    for split, share in _HELD_OUT_SHARES.items():
        lacking = max(_ENOUGH_HELD_OUT - int(rows["label"][rows["split"] == split].notna().sum()), 0)
        shuffled = sorted(rows.index[waiting & (rows["split"] == split)], key=lambda row: digest([rows["image"][row]]))
        held_out += [Pick(row, f"at random, for {split}") for row in shuffled[: min(lacking, int(share * count))]]

    def look_at(image: Path) -> tuple[float, np.ndarray]:
        if not inspector:
            return 0, appearance(read_image(image))
        (cell,) = inspector.inspect(image, kind="cell").result.cells
        return uncertainty([cell.defect_probability, *(cell.class_probabilities or {}).values()]), appearance(
            read_image(image)
        )

    train = dataset.where(waiting & (rows["split"] == "train"))
    if not len(train):
        others = [row for row in rows.index[waiting] if row not in {pick.row for pick in held_out}]
        return (held_out + [Pick(row, f"for {rows['split'][row]}") for row in others])[:count]
    uncertainties, appearances = map(np.array, zip(*on_all_cores(look_at, train.paths()), strict=True))
    why = "doubt {:.2f}" if inspector else "typical of its kind"
    places = ranked(uncertainties, appearances, count - len(held_out))
    return [Pick(train.rows.index[place], why.format(uncertainties[place])) for place in places] + held_out


def write_queue(dataset: Manifest, picks: list[Pick], inspector: Inspector | None, folder: Path) -> None:
    """tasks.json holds the pictures itself, so that Label Studio needs no storage set up."""
    classes = dataset.description.mask_classes
    if not (dataset.rows["mask_origin"] == "human").any():  # then the classes are still to be settled
        classes = [*MAIN_CLASSES, *classes]
    classes = list(dict.fromkeys([*(inspector.mask_classes if inspector else []), *classes]))
    folder.mkdir(parents=True, exist_ok=True)
    tasks = [_task(dataset, pick, inspector, classes) for pick in picks]
    (folder / "tasks.json").write_text(json.dumps(tasks), encoding="utf-8")
    (folder / "config.xml").write_text(_config(classes, dataset.description.classes), encoding="utf-8")


def _task(dataset: Manifest, pick: Pick, inspector: Inspector | None, classes: list[str]) -> dict[str, Any]:
    row = dataset.rows.loc[pick.row]
    image = dataset.folder / row["image"]
    picture = normalise_exposure(read_image(image))
    data = {
        "image": "data:image/png;base64," + base64.b64encode(encode(picture)).decode(),
        "name": row["name"],
        "why": pick.why,
        DATASET_KEY: dataset.description.name,
        CELL_KEY: image.name,
        CLASSES_KEY: classes,
    }
    if row["mask_origin"] == "silver":
        maker, polygons = (
            "silver",
            polygons_of(read_mask(dataset.folder / row["mask"]), dataset.description.mask_classes),
        )
    elif inspector:
        maker, polygons = "champion", polygons_of(champion_mask(inspector, image), inspector.mask_classes)
    else:
        return {"data": data}
    height, width = picture.shape
    # The state is left for the reviewer to choose, so that no guess is accepted unseen.
    results = [
        {
            "id": f"region{number}",
            "from_name": "regions",
            "to_name": "image",
            "type": "polygonlabels",
            "original_width": width,
            "original_height": height,
            "value": {
                "points": (100 * polygon.points / (width, height)).round(3).tolist(),
                "polygonlabels": [polygon.name],
                "closed": True,
            },
        }
        for number, polygon in enumerate(polygons)
    ]
    return {"data": data, "predictions": [{"model_version": maker, "result": results}]}


def _config(mask_classes: list[str], classes: list[str]) -> str:
    labels = "".join(
        '    <Label value={} background="#{:02x}{:02x}{:02x}"/>\n'.format(quoteattr(name), *colour)
        for name, colour in class_colours(mask_classes).items()
    )
    choices = "".join(
        f"    <Choice value={quoteattr(name)}/>\n" for name in classes if name not in (*mask_classes, GOOD, DEFECTIVE)
    )
    if choices:
        choices = (
            f'  <Choices name="classes" toName="image" choice="multiple" showInline="true">\n{choices}  </Choices>\n'
        )
    return _CONFIG.format(labels=labels, choices=choices)
