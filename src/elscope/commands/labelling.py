"""annotate, review export and review import."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from elscope.errors import ElscopeError

_MARKER = ".elscope-export"


def annotate(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace, watch_datasets

    require_workspace()
    from elscope.annotation.annotators import AutoencoderAnnotator, ChampionAnnotator, steps_picture
    from elscope.annotation.exports import export_silver
    from elscope.data.datasets import change_dataset, open_dataset
    from elscope.imaging.read import encode
    from elscope.inference.model import Model
    from elscope.inspection.inspector import Inspector
    from elscope.io.folders import OUTPUT_MARKER
    from elscope.workspace.params import load_params

    params = load_params()
    dataset = open_dataset(params.data.names[-1])
    with _replacing_export(arguments.out) as folder:
        annotator: AutoencoderAnnotator | ChampionAnnotator
        if arguments.annotator == "champion" or (params.data.starter and not arguments.annotator):
            annotator = ChampionAnnotator(Inspector())
        else:
            from elscope.annotation.autoencoder import trained_autoencoder

            annotator = AutoencoderAnnotator(Model(trained_autoencoder(params, dataset)), params.annotation)
        dataset = change_dataset(params.data.names[-1], annotator.annotated)
        watch_datasets()
        silver = dataset.where(dataset.rows["mask_origin"] == "silver")
        polygons = export_silver(silver, folder)
        (folder / "steps").mkdir()
        (folder / "steps" / OUTPUT_MARKER).touch()
        doubtful = silver.where(silver.rows["label"] != 0).paths()
        for image in doubtful[:: max(1, len(doubtful) // max(arguments.pictures, 1))][: arguments.pictures]:
            picture = steps_picture(annotator.steps(image))
            (folder / "steps" / f"{image.stem}.png").write_bytes(encode(picture))
    human = len(dataset) - len(silver)
    print(f"{len(silver)} cells have silver masks, with {polygons} polygons; {human} keep their human ones.")
    print(f"{arguments.out} has them as COCO and VOC, and pictures of the steps. To train on them, see `data.masks`.")


def export(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace

    require_workspace()
    from elscope.annotation.review import choose, write_queue
    from elscope.data.datasets import open_dataset
    from elscope.inference.champions import models_folder
    from elscope.inspection.inspector import Inspector
    from elscope.io.packaged import STARTER_FOLDER
    from elscope.workspace.params import load_params

    data = load_params().data
    dataset = open_dataset(data.names[-1])
    inspector = Inspector() if data.starter or models_folder() != STARTER_FOLDER else None
    with _replacing_export(arguments.out) as folder:
        picks = choose(dataset, inspector, arguments.count)
        write_queue(dataset, picks, inspector, folder)
    how = "the champions' uncertainty and by variety" if inspector else "variety alone, since there is no champion yet"
    print(f"{len(picks)} cells of {dataset.description.name}, chosen by {how}.")
    print(f"In Label Studio, make a project with config.xml and import tasks.json. Both are in {arguments.out}.")


def import_(arguments: argparse.Namespace) -> None:
    from elscope.workspace.creation import require_workspace, watch_datasets

    require_workspace()
    from elscope.importing.run import add_review

    merged = add_review(arguments.path)
    watch_datasets()
    labelled, name = merged.dataset.rows["label"].notna(), merged.dataset.description.name
    print(f"{merged.relabelled} cells have new labels. {name} now has {labelled.sum()} labelled of {len(labelled)}.")


@contextmanager
def _replacing_export(out: Path) -> Iterator[Path]:
    """Only what an earlier export wrote is replaced, so that a file saved into its folder is not lost."""
    from elscope.io.files import replacing

    written = (out / _MARKER).read_text().split() if (out / _MARKER).exists() else []
    if others := sorted({path.name for path in out.glob("*")} - {_MARKER, *written}):
        raise ElscopeError(f"{out} holds {others[0]}, which elscope did not write. Move it, or choose another --out.")
    with replacing(out.resolve()) as folder:
        folder.mkdir()
        yield folder
        (folder / _MARKER).write_text("\n".join(path.name for path in folder.iterdir()))
