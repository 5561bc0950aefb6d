"""The gate between data and training: Great Expectations over the manifest and what its files hold."""

import hashlib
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
from elscope.files import replacing
from elscope.imaging.read import read_image, read_mask

_ROWS_SHOWN = 10


def check(manifests: dict[str, Manifest], docs: Path) -> list[str]:
    """What is wrong with the data sets, a message per broken rule. Data Docs go to `docs` either way."""
    problems = []
    with tempfile.TemporaryDirectory() as scratch:
        context = gx.get_context(mode="file", project_root_dir=scratch)
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        source = context.data_sources.add_pandas("manifests")
        for name, manifest in manifests.items():
            facts = _facts(manifest)
            batch = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe("all")
            suite = context.suites.add(gx.ExpectationSuite(name, _rules(manifest)))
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


def _rules(manifest: Manifest) -> list[expect.Expectation]:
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
        expect.ExpectColumnValuesToBeNull(column="also_in", description="No module lies on both sides of a split"),
    ]
    classes = manifest.description.mask_classes
    needed = {f"has_{name}": f"masks with {name}" for name in classes} or {
        "is_good": "cells labelled 0",
        "is_defective": "cells labelled 1",
    }
    return rules + [
        expect.ExpectColumnDistinctValuesToContainSet(
            column=f"split_if_{column}", value_set=list(SPLITS), description=f"Every split has {what}"
        )
        for column, what in needed.items()
    ]


def _facts(manifest: Manifest) -> pd.DataFrame:
    """The manifest, with what can only be learnt from its files or from other rows."""
    rows = manifest.rows
    files = [_file_facts(manifest, row.image, row.mask) for row in rows.itertuples()]
    facts = rows.join(
        pd.DataFrame(files, rows.index, ["image_fault", "pixel_hash", "mask_fault", "values"], dtype=object)
    )
    facts["line"] = np.arange(len(rows)) + 2

    # Only the rows outside a module's main split are named: they are the likely strays.
    main = rows.groupby("module")["split"].transform(lambda splits: splits.mode()[0])
    facts["also_in"] = (rows["module"] + " is also in " + main).where((rows["split"] != main) & (rows["module"] != ""))
    facts["split_if_is_good"] = rows["split"].where(rows["label"] == 0)
    facts["split_if_is_defective"] = rows["split"].where(rows["label"] == 1)
    values = facts.pop("values")
    for index, name in enumerate(manifest.description.mask_classes, 1):
        facts[f"split_if_has_{name}"] = rows["split"].where([index in found for found in values])
    return facts


def _file_facts(manifest: Manifest, image: str, mask: str) -> tuple[str | None, str | None, str | None, set[int]]:
    try:
        pixels = read_image(manifest.folder / image)
    except ImageError as error:
        return str(error), None, None, set()
    pixel_hash = hashlib.sha256(np.rint(pixels * 4095).astype(np.uint16).tobytes()).hexdigest()[:16]
    if not mask:
        return None, pixel_hash, None, set()
    try:
        indices = read_mask(manifest.folder / mask)
    except ImageError as error:
        return None, pixel_hash, f"{mask}: {error}", set()
    values, fault = set(np.unique(indices).tolist()), None
    if indices.shape != pixels.shape:
        fault = f"{mask} is {indices.shape[1]}x{indices.shape[0]}, its image {pixels.shape[1]}x{pixels.shape[0]}"
    elif unknown := values - {IGNORE, *range(len(manifest.description.mask_classes) + 1)}:
        fault = f"{mask} holds the values {sorted(unknown)[:5]}"
    return None, pixel_hash, fault, values


def _describe(manifest: Manifest, failure: Any) -> str:
    rule = failure.expectation_config
    lines = [f"{manifest.folder / 'manifest.csv'} breaks the rule: {rule.description}"]
    if rule.kwargs["column"].startswith("split_if_"):
        lines.append(f"  none in {', '.join(failure.result['partial_missing_list'])}")
    rows = failure.result.get("unexpected_index_list", [])
    lines += [f"  line {row['line']}, {row['image']}: {row[rule.kwargs['column']]}" for row in rows[:_ROWS_SHOWN]]
    if len(rows) > _ROWS_SHOWN:
        lines.append(f"  and {len(rows) - _ROWS_SHOWN} more rows")
    return "\n".join(lines)
