"""What the names of files, folders and classes say."""

import re
import unicodedata
from pathlib import PurePath

GOOD, DEFECTIVE, IGNORED, UNLABELLED = "good", "defective", "ignore", "unlabelled"

# Words for a state, as opposed to a kind of defect. All other names are the user's classes.
_STATES = {
    GOOD: "good ok okay normal functional intact healthy pass passed clean none negative background bckgnd gut "
    "defectfree nodefect nodefects nondefective notdefective nondefect false no 0",
    DEFECTIVE: "defective defect defects defected bad faulty ng nok notok fail failed positive defekt true yes 1",
    IGNORED: "ignore void",
    UNLABELLED: "unlabelled unlabeled",
}
_SPLITS = {
    "train": "train",
    "training": "train",
    "trainval": "train",
    "val": "val",
    "valid": "val",
    "validation": "val",
    "test": "test",
    "testing": "test",
}
_AUGMENTED = re.compile(
    r"^((flip|mirror|rotate|rot|aug)(ped|ed|d|mented)?(_?\d+)?_)+"
    r"|([_-]([hv]?flip(ped)?(_?[hv]|_?lr|_?ud)?|mirror(ed)?|rot(ated?)?|aug(mented)?)[_-]?\d*)+$"
    r"|_(jpe?g|png|bmp|tiff?)\.rf\.\w+$"  # Roboflow
    r"| - copy( \(\d+\))?$| copy( \d+)?$",
    re.IGNORECASE,
)
_CONTROL_CHARACTERS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f]")
_MODULES = [
    r"^(M\d{4})\W*C\d{3}",  # UCF-EL
    r"^(?!(?:cell|img|image)[_-]r)(.+?)[_-]r(?:ow)?[_-]?\d+[_-]?c(?:ol)?[_-]?\d+",  # CSB, and elscope's own cuts
    r"^((?:mod(?:ule?)?|panel|m)[_-]?\d+)[_-]",
    r"^(.*\d.*?)[_-]cell[_-]?\d+",
]


def tidy(name: str) -> str:
    """One spelling for a name, in whatever case and spacing it was typed."""
    return " ".join(_CONTROL_CHARACTERS.sub(" ", unicodedata.normalize("NFKC", name)).lower().split())


def class_name(name: str) -> str:
    """Also without the punctuation that slips in around a typed word."""
    return tidy(name).rstrip(".,;:! ").strip("\"'` ") or tidy(name)


def words(name: str) -> list[str]:
    """ModuleID, module_id and "Module id" all give module and id."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def state_of(name: str) -> str | None:
    squeezed = re.sub(r"[\s_-]", "", class_name(name)) if name.strip()[:1] != "-" else name
    return next((state for state, spellings in _STATES.items() if squeezed in spellings.split()), None)


def split_named(name: str) -> str:
    return next((_SPLITS[word] for word in re.findall("[a-z]+", name.lower())[::-1] if word in _SPLITS), "")


def split_of(path: PurePath) -> str:
    """From the innermost folder that names one: training/data/test/ is test."""
    return next(filter(None, map(split_named, path.parts[-2::-1])), "")


def original_of(stem: str) -> str:
    """The name of the image of which this one, by its name, is an augmented copy; else its own."""
    return _AUGMENTED.sub("", stem) or stem


def module_of(path: PurePath, pattern: str | None = None) -> str:
    if pattern:
        found = re.search(pattern, path.as_posix())
        return (found[found.re.groups and 1] or "") if found else ""
    stem = original_of(path.stem)
    return next((found[1] for known in _MODULES if (found := re.search(known, stem, re.IGNORECASE))), "")


def meanings_of(spelt: set[str], renames: dict[str, str]) -> dict[str, str]:
    """For each name in the source, its class or its state."""
    renamed = {name: renames.get(tidy(name), renames.get(class_name(name), class_name(name))) for name in spelt}
    meanings = {name: state_of(target) or target for name, target in renamed.items()}
    if any(meaning.isdigit() for meaning in meanings.values()):  # among 0, 1, 2, the 1 is a class like the 2
        meanings |= {name: "1" for name, target in renamed.items() if target == "1"}
    return meanings
