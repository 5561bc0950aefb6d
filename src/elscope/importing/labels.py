"""Whether each image is good or defective, from any format. That is all that `elscope adapt` needs."""

from pathlib import Path

from elscope.adaptation.examples import Labelled
from elscope.errors import ElscopeError
from elscope.importing import names
from elscope.importing.inputs import Inputs
from elscope.importing.recognise import recognise
from elscope.importing.source import Options


def read_labels(path: Path) -> tuple[list[Labelled], list[str]]:
    """With remarks on what was left out."""
    source = recognise(inputs := Inputs(path, Options()))
    if source.errors:
        raise ElscopeError(source.errors[0])
    meaning = names.meanings_of({name for item in source.items for name in item.names or ()}, source.renames)
    images, unsure = [], 0
    for item in source.items:
        meanings = {meaning[name] for name in item.names or ()}
        known = meanings - {names.IGNORED, names.UNLABELLED}
        if item.names is None or (meanings and not known) or item.origin != "human" or item.label not in (None, 0, 1):
            unsure += 1
            continue
        name, is_defective = (
            inputs.name_of(item.path),
            bool(known - {names.GOOD}) if item.label is None else item.label == 1,
        )
        images.append(Labelled(item.path, str(name), is_defective, item.module or names.module_of(name)))
    if all(image.is_defective for image in images):
        raise ElscopeError(
            f"{path} has no good cells: put some into a folder good/, or put a review.csv beside its report"
        )
    remarks = [warning for warning in source.warnings if "come in unlabelled" not in warning]
    if unsure:
        remarks.append(f"{unsure} images have no sure label by a person, and are left out.")
    return images, remarks
