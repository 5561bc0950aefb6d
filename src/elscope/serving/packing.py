"""Gather what a Bento carries. BentoML packs only files below the workspace, and copies DVC's links as links."""

import shutil
from pathlib import Path
from typing import Any

import bentoml

import elscope
from elscope.errors import without_traceback
from elscope.inference.champions import INDEX_FILE, Champions, models_folder
from elscope.inference.model import model_id
from elscope.io.files import replacing


def pack(service: Any, folder: Path) -> None:
    """Plain copies of the installed package and of the served models. Their ids become the Bento's labels."""
    if bentoml.server_context.worker_index is not None:  # a worker of `bentoml serve`, whose parent has done it
        return
    with without_traceback(), replacing(folder) as draft:
        champions = Champions.of(models := models_folder())
        needless = shutil.ignore_patterns("__pycache__", "template", "*.safetensors")
        shutil.copytree(
            Path(elscope.__file__).parent, draft / "elscope", ignore=needless, copy_function=shutil.copyfile
        )
        for task, champion in (("classifier", champions.classifier), ("segmenter", champions.segmenter)):
            copy = draft / "models" / champion.folder
            shutil.copytree(models / champion.folder, copy, copy_function=shutil.copyfile, dirs_exist_ok=True)
            service.labels[f"{task}_id"] = model_id(copy)
        shutil.copyfile(models / INDEX_FILE, draft / "models" / INDEX_FILE)
        service.labels["elscope"] = elscope.__version__
