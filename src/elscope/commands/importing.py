"""data check, data add and data fetch."""

import argparse
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from elscope.data.manifest import Manifest
    from elscope.importing.source import Options


def check(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_training_tools

    require_training_tools()
    from elscope.importing import run

    report = run.check(arguments.path, _options(arguments), arguments.pictures)
    print(report.model_dump_json(indent=2) if arguments.json else report)
    if report.errors:
        sys.exit(1)


def add(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace, watch_datasets

    require_workspace()
    from elscope.importing import run

    name, terms = arguments.name, {"credit": arguments.credit, "licence": arguments.licence}
    report, merged = run.add(arguments.path, name, _options(arguments), skip_bad=arguments.skip_bad, **terms)
    watch_datasets()
    print(report)
    print(f"datasets/{name} has {merged.added} new cells, and new labels for {merged.relabelled} that it held.")
    print(f"To train on it, set `name: {name}` under `data:` in params.yaml and run `dvc repro`.")
    print("To keep this version, commit datasets/ with git.")


def fetch(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace, watch_datasets

    require_workspace()
    from elscope.data.datasets import change_dataset
    from elscope.data.fetching import fetch_csb

    def replace_all(draft: "Manifest") -> "Manifest":
        cells, remarks = fetch_csb(arguments.source, draft.folder)
        for remark in remarks:
            print(remark)
        return cells

    cells = change_dataset("csb", replace_all)
    watch_datasets()
    centres = cells.rows[cells.rows["source"] == ""]
    splits = ", ".join(f"{count} {split}" for split, count in centres["split"].value_counts().items())
    print(f"datasets/csb has {len(centres)} cells ({splits}), and {len(cells) - len(centres)} of their neighbours.")
    print(f"{cells.description.credit}. {cells.description.licence}.")
    print("`dvc repro` now trains on it, where `data.name` in params.yaml is `auto` or names csb.")


def _options(arguments: argparse.Namespace) -> "Options":
    from elscope.grid import Layout
    from elscope.importing.names import tidy
    from elscope.importing.source import Options

    plain = ("format", "images", "classes", "encoding", "kind", "module_pattern", "origin", "line_width")
    return Options(
        renames={tidy(name): tidy(target) for name, target in arguments.map},
        layout=Layout.parse(arguments.layout) if arguments.layout else None,
        official_split=arguments.split == "official",
        boxes_as_masks=arguments.boxes == "masks",
        **{name: getattr(arguments, name) for name in plain},
    )
