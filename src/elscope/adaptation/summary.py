"""Whether adapting has helped, in words and figures. The command prints it, and the model's card holds it."""

import numpy as np

from elscope.adaptation.fitting import BASE, FEWEST_DEFECTIVE, Adaptation
from elscope.adaptation.ranking import auroc
from elscope.errors import printable

_ENOUGH_TO_TELL = 30  # cells of each kind
_NAMED = 20
_Z = 1.96
_SCORES = {
    "network_memory": "distance from your good cells",
    "dinov2_memory": "that distance by DINOv2",
    "network_own_probe": "a head fitted on your cells",
    "dinov2_own_probe": "such a head on DINOv2",
}


def summary_of(adaptation: Adaptation, false_alarms: float, remarks: list[str], base: str) -> str:
    """`base` names the model that was adapted, such as "the starter"."""
    defective = np.array([example.is_defective for example in adaptation.examples])
    good, faulty = int((~defective).sum()), int(defective.sum())
    both = adaptation.before, adaptation.after
    rows = [("", "Before", "After"), ("Good cells flagged", *(_rate(scores[~defective] >= 0) for scores in both))]
    if faulty:
        rows.append(("Defective cells missed", *(_rate(scores[defective] < 0) for scores in both)))
        rows.append(("AUROC", *(f"{auroc(scores[~defective], scores[defective]):.2f}" for scores in both)))
    names, shares = _SCORES | {BASE: f"{base}'s score"}, adaptation.shares
    *parts, last = (
        f"{shares[name]:.0%} {names[name]}" for name in sorted(shares, key=shares.__getitem__, reverse=True)
    )
    weights = f"The new score is {', '.join(parts)}, and {last}."
    if faulty < FEWEST_DEFECTIVE:
        weights += " Implanted defects have set these shares."
    lines = [
        *remarks,
        f"From {good} good and {faulty} defective cells, set to flag {false_alarms * 100:g}% of good ones.",
        weights,
        f"By cross-validation over {'modules' if adaptation.is_grouped else 'cells'}, with 95% intervals:",
        *(f"  {title:<24}{before:<22}{after}" for title, before, after in rows),
        _conclusion(adaptation, defective, base),
    ]
    if misfiled := adaptation.misfiled:
        more = f" and {len(misfiled) - _NAMED} more" if len(misfiled) > _NAMED else ""
        lines.append(f"These cells look wrongly filed, so check them: {'; '.join(misfiled[:_NAMED])}{more}")
    return "\n".join(map(printable, lines))


def _conclusion(adaptation: Adaptation, defective: np.ndarray, base: str) -> str:
    both = adaptation.before, adaptation.after
    if not defective.any():
        before, after = (np.mean(scores >= 0) for scores in both)
        verdict = "With no defective cells, there are too few to tell whether it misses less."
        if after > before:
            verdict += f" It flags more good cells than {base} does, which is worse unless it finds more."
        return verdict
    errors = [np.mean(scores[defective] < 0) + np.mean(scores[~defective] >= 0) for scores in both]
    ranking = [auroc(scores[~defective], scores[defective]) for scores in both]
    if errors[1] > errors[0] or ranking[1] < ranking[0] - 0.01:
        verdict = f"It is worse than {base} on these cells, so keep to {base}"
    elif errors[1] == errors[0]:
        verdict = f"It is no better than {base} on these cells"
    else:
        verdict = f"It is better than {base} on these cells"
    if min(defective.sum(), (~defective).sum()) < _ENOUGH_TO_TELL:
        return f"{verdict}, but they are too few to tell for sure: that takes {_ENOUGH_TO_TELL} of each kind."
    return f"{verdict}."


def _rate(wrong: np.ndarray) -> str:
    """With Wilson's interval."""
    share, count = wrong.mean(), len(wrong)
    middle, reach = share + _Z**2 / (2 * count), _Z * np.sqrt(share * (1 - share) / count + (_Z / (2 * count)) ** 2)
    low, high = (max(end / (1 + _Z**2 / count), 0) for end in (middle - reach, middle + reach))
    return f"{share:.0%} ({low:.0%} to {high:.0%})"
