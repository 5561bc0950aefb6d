"""The gate between data and training: Great Expectations over the manifest and what its files hold."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import great_expectations as gx
import great_expectations.expectations as expect
import numpy as np
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig

from elscope.data.manifest import IGNORE, ORIGINS, SPLITS, Manifest
from elscope.errors import ImageError
from elscope.imaging.duplicates import pixel_hash
from elscope.imaging.read import read_image, read_mask
from elscope.io.files import replacing
from elscope.io.threads import on_all_cores

_ROWS_SHOWN = 10
_NEEDED_MASKS = {"shows_defect": "masks that show a defect"}
_MORE_LABELS = "`elscope review export` chooses cells to label, and `elscope data add` brings more"


def check(cells: Manifest, implanted: Manifest, docs: Path) -> list[str]:
    """What is wrong with the data sets, a message per broken rule. Data Docs go to `docs` either way."""
    problems, sets = [], {"cells": (cells, _needed_labels(cells))}
    if len(implanted):
        sets["implanted"] = implanted, _NEEDED_MASKS
    else:
        sets["cells"] = cells, _needed_labels(cells) | _NEEDED_MASKS
    with tempfile.TemporaryDirectory() as scratch:
        context = gx.get_context(mode="file", project_root_dir=scratch)
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        source = context.data_sources.add_pandas("manifests")
        for name, (manifest, needed) in sets.items():
            facts = _facts(manifest)
            batch = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe("all")
            suite = context.suites.add(gx.ExpectationSuite(name, _rules(manifest, needed)))
            validation = context.validation_definitions.add(gx.ValidationDefinition(name=name, data=batch, suite=suite))
            outcome = validation.run(
                batch_parameters={"dataframe": facts},
                result_format={
                    "result_format": "COMPLETE",
                    "unexpected_index_column_names": ["line", "image"],
                },
            )
            problems += [_describe(manifest, result) for result in outcome.results if not result.success]
        context.build_data_docs()
        with replacing(docs) as draft:
            shutil.move(Path(scratch) / "gx/uncommitted/data_docs/local_site", draft)
    return problems


def _needed_labels(cells: Manifest) -> dict[str, str]:
    """Without good cells, a classifier can still learn to tell several classes apart."""
    needed = {"is_defective": "cells labelled 1"}
    if (cells.rows["label"] == 0).any() or len(cells.description.classes) < 2:
        needed["is_good"] = "cells labelled 0"
    return needed


def _rules(manifest: Manifest, needed: dict[str, str]) -> list[expect.Expectation]:
    rules: list[expect.Expectation] = [
        expect.ExpectColumnValuesToBeBetween(
            column="label", min_value=0, max_value=1, description="Labels lie between 0 and 1"
        ),
        expect.ExpectColumnValuesToBeInSet(
            column="split", value_set=list(SPLITS), description="The split is train, val or test"
        ),
        expect.ExpectColumnValuesToBeInSet(
            column="origin", value_set=["", *ORIGINS], description="The origin is human, silver or implanted"
        ),
        expect.ExpectColumnValuesToBeNull(column="image_fault", description="Every image can be read"),
        expect.ExpectColumnValuesToBeUnique(column="pixel_hash", description="No image occurs twice"),
        expect.ExpectColumnValuesToBeNull(
            column="mask_fault", description="Masks have their image's size and only known values"
        ),
    ]
    if not manifest.description.official_split:
        rules.append(
            expect.ExpectColumnValuesToBeNull(column="also_in", description="No module lies on both sides of a split")
        )
    return rules + [
        expect.ExpectColumnDistinctValuesToContainSet(
            column=f"split_if_{column}", value_set=["train", "val"], description=f"Train and val have {what}"
        )
        for column, what in needed.items()
    ]


def _facts(manifest: Manifest) -> pd.DataFrame:
    """The manifest, with what can only be learnt from its files or from other rows."""
    rows = manifest.rows
    files = on_all_cores(lambda row: _file_facts(manifest, row.image, row.mask), rows.itertuples())
    facts = rows.join(
        pd.DataFrame(files, rows.index, ["image_fault", "pixel_hash", "mask_fault", "values"], dtype=object)
    )
    facts["line"] = np.arange(len(rows)) + 2

    # Only the rows outside a module's main split are named: they are the likely strays.
    main = rows.groupby("module")["split"].transform(lambda splits: splits.mode()[0])
    facts["also_in"] = (rows["module"] + " is also in " + main).where((rows["split"] != main) & (rows["module"] != ""))
    facts["split_if_is_good"] = rows["split"].where(rows["label"] == 0)
    facts["split_if_is_defective"] = rows["split"].where(rows["label"] == 1)
    shows_defect = [bool(values - {0, IGNORE}) for values in facts.pop("values")]
    facts["split_if_shows_defect"] = rows["split"].where(shows_defect)
    return facts


def _file_facts(manifest: Manifest, image: str, mask: str) -> tuple[str | None, str | None, str | None, set[int]]:
    try:
        pixels = read_image(manifest.folder / image)
    except ImageError as error:
        return str(error), None, None, set()
    hashed = pixel_hash(pixels)
    if not mask:
        return None, hashed, None, set()
    try:
        indices = read_mask(manifest.folder / mask)
    except ImageError as error:
        return None, hashed, f"{mask}: {error}", set()
    values, fault = set(np.unique(indices).tolist()), None
    if indices.shape != pixels.shape:
        fault = f"{mask} is {indices.shape[1]}x{indices.shape[0]}, its image {pixels.shape[1]}x{pixels.shape[0]}"
    elif unknown := values - {IGNORE, *range(len(manifest.description.mask_classes) + 1)}:
        fault = f"{mask} holds the values {sorted(unknown)[:5]}"
    return None, hashed, fault, values


def _describe(manifest: Manifest, failure: Any) -> str:
    rule = failure.expectation_config
    lines = [f"{manifest.folder / 'manifest.csv'} breaks the rule: {rule.description}"]
    if rule.kwargs["column"].startswith("split_if_"):
        lines.append(f"  none in {', '.join(failure.result['partial_missing_list'])}: {_MORE_LABELS}")
    rows = failure.result.get("unexpected_index_list", [])
    lines += [f"  line {row['line']}, {row['image']}: {row[rule.kwargs['column']]}" for row in rows[:_ROWS_SHOWN]]
    if len(rows) > _ROWS_SHOWN:
        lines.append(f"  and {len(rows) - _ROWS_SHOWN} more rows")
    return "\n".join(lines)
