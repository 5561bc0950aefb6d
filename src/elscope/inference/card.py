"""The model card that travels with every exported model."""

import re
from pathlib import Path
from typing import NamedTuple

from elscope.inference.model import CARD_FILE, ModelSpec, model_id
from elscope.inference.record import RunRecord
from elscope.io.files import write_text
from elscope.io.markdown import markdown_table


class _Texts(NamedTuple):
    purpose: str
    output: str
    labels: str


_TEXTS = {
    "classifier": _Texts(
        "Says how likely the solar cell in an electroluminescence image is to be defective.",
        "the logit of being defective, then of each further class; model.json holds the calibration and thresholds",
        "Scores are against people's labels, on the cells labelled 0 or 1.",
    ),
    "segmenter": _Texts(
        "Outlines defects in an electroluminescence image of a solar cell.",
        "per pixel, the probability of the background and then of each class; model.json holds the thresholds",
        "`human_` scores are against people's masks. `implanted_` scores are against synthetic defects and `silver_` "
        "scores against a model's masks: neither is accuracy on real defects. "
        "`real_` scores compare the damaged area with people's labels, on the cells labelled 0 or 1.",
    ),
    "autoencoder": _Texts(
        "Reconstructs an electroluminescence image of a solar cell as a good cell. What differs is an anomaly.",
        "the reconstructed image, from 0 to 1",
        "`ssim` is the similarity of good cells to their reconstruction.",
    ),
    "detector": _Texts(
        "Finds the cells in an electroluminescence image of a module.",
        "boxes (left, top, right, bottom) and their scores",
        "`composed_` scores are on modules composed from single cells, and are not accuracy on real photos. "
        "`boxed_` scores are on the photos that came with boxes.",
    ),
    "cell_map": _Texts(
        "Finds the cells in an electroluminescence image of a module.",
        "per pixel, 0 on the gaps and outside the module, rising to 1 in the middle of a cell",
        "`excess` is the training loss above the least that is possible. docs/results.md has scores on real photos.",
    ),
}
_WITH_HEAD = _Texts(
    "Outlines defects in an electroluminescence image of a solar cell, and says how likely it is to be defective.",
    "per pixel, the probability of the background, of each class and of each feature; then the cell's logits. "
    "model.json holds the thresholds and the calibration",
    _TEXTS["segmenter"].labels + " So do the scores without a prefix, of the cell's probability.",
)
_SMOKE = "**A smoke model only proves that the pipeline runs. Do not inspect with it.**\n\n"
_DETAILS = r"(implanted|silver)_(iou|f1|precision|recall)_|human_(precision|recall|f1(?!_2px))_"


def write_card(model: Path, record: RunRecord, spec: ModelSpec, scores: str = "") -> None:
    """`scores` is Markdown that takes the place of the record's table."""
    texts = _WITH_HEAD if spec.cell_head else _TEXTS[spec.task]
    commit = f"{record.git_commit} with uncommitted changes" if record.git_dirty else record.git_commit
    facts = {
        "Classes": _as_text(", ".join(spec.classes + spec.features)),
        "Input": _input(spec),
        "Output": texts.output,
        "Network": _as_text(_network(record)),
        "Training": ", ".join(
            filter(None, [record.method, f"{record.labelled_images} labelled images", record.hardware])
        ),
        "Data": _as_text(record.dataset.credit or record.dataset.name),
        "Terms": _as_text(record.terms),
        "Lineage": f"model {model_id(model)}, run {record.id}, commit {commit}, data {record.data_hash}",
        "Export": f"at most {record.export_difference:.1e} from torch",
    }
    card = f"""# {record.name}

{_SMOKE if record.profile == "smoke" else ""}{texts.purpose}
It supports an inspector's judgement, and certifies nothing.

{markdown_table(["", ""], facts.items())}
## Scores

{scores or _scores(record, texts.labels)}
## Limits

The data's licence may bind the use of this model. Other cameras, cell designs and currents change
its scores: check it on your own images before you rely on it.
"""
    write_text(model / CARD_FILE, card)


def _input(spec: ModelSpec) -> str:
    if spec.task == "cell_map":
        return f"float32 (1, 2, height, width): the brightness and the local contrast, with cells up to {spec.size} px"
    square = f"float32 (N, 1, {spec.size}, {spec.size}) from 0 to 1, 95th percentile at 0.8"
    return square if spec.task == "detector" else f"{square}, busbars horizontal"


def _scores(record: RunRecord, labels: str) -> str:
    def figure(split: str, name: str) -> str:
        if name not in record.metrics[split]:
            return ""
        if interval := record.intervals.get(split, {}).get(name):
            return "{:.3f} ({:.3f} to {:.3f})".format(record.metrics[split][name], *interval)
        return f"{record.metrics[split][name]:.3f}"

    names = dict.fromkeys(name for scores in record.metrics.values() for name in scores if not re.match(_DETAILS, name))
    rows = [[_as_text(name), *(figure(split, name) for split in record.metrics)] for name in names]
    remarks = []
    if record.dataset.official_split:
        remarks.append(
            "The split is the data's official one, so val and test may share modules with the training data."
        )
    elif "val" in record.metrics:
        remarks.append("The model saw no image of val or test in training, and none of their modules that have an id.")
    if record.intervals:
        remarks.append(
            "The scores are of the model as it is served, with its thresholds and calibration chosen on val."
        )
        remarks.append("Brackets hold 95% intervals from resampling whole modules.")
    remarks.append(labels)
    if record.task == "segmenter" and record.dataset.boxes_as_masks:
        remarks.append("Some masks are filled boxes, so areas are too large.")
    return "\n".join([*remarks, "", markdown_table(["", *record.metrics], rows)])


def adapted_scores(summary: str) -> str:
    """What `elscope adapt` has printed. As code, so that the user's file names stay text."""
    code = "".join(f"    {line}\n" for line in summary.splitlines())
    return f"{code}\nThe figures hold for cells like those. The model keeps features of the good ones, and no pixels.\n"


def _network(record: RunRecord) -> str:
    if record.method == "adapt":
        return f"That of {record.start}, adapted with no training"
    params = record.params[record.task]
    architecture = params.get("architecture", "timm")
    if architecture == "slim_vgg" or "backbone" not in params:
        return f"{params.get('architecture', record.task)}, starting from random weights"
    if record.start:
        return f"{architecture} on {params['backbone']['name']}, fine-tuned from {record.start}"
    backbones = filter(None, [params["backbone"], architecture == "fusion" and params["fusion"]["second"]])
    starts = " and ".join(
        f"{backbone['name']} from the weights {params.get('encoder_from') or backbone['weights']}"
        for backbone in backbones
    )
    return starts if architecture == "timm" else f"{architecture} on {starts}"


def _as_text(text: str) -> str:
    """Users' names must not turn into links, tags or table columns."""
    return re.sub(r"[\\`*\[\]<>|]", r"\\\g<0>", text)
