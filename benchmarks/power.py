"""The estimated power loss against measured power, and whether `compare` notices another current.

python benchmarks/power.py FOLDER [--plot FILE]

FOLDER holds the photos and measured.csv, with the columns image, type, loss and low_current_image.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import spearmanr

from elscope import Inspector, compare

TYPES = {"T3": "badly cracked", "T1": "little visible damage", "T2": "losses that hardly show"}
MOST_AGEING = 0.05


def estimates(folder):
    inspector = Inspector()
    for module in pd.read_csv(folder / "measured.csv").fillna("").itertuples():
        inspection = inspector.inspect(folder / module.image)
        row = {"type": module.type, "measured": module.loss, **dict(inspection.result.summary.power_loss)}
        if module.low_current_image:
            row["noticed"] = not compare(inspection, inspector.inspect(folder / module.low_current_image)).same_current
        yield row


def plot(modules, path):
    axes = (figure := Figure(figsize=(6, 5), layout="constrained")).add_subplot()
    axes.plot([0, 55], [0, 55], color="grey", linewidth=1)
    for name, title in TYPES.items():
        own = 100 * modules.loc[modules["type"] == name, ["measured", "now", "low", "high"]]
        reach = [own["now"] - own["low"], own["high"] - own["now"]]
        axes.errorbar(
            own["measured"], own["now"], reach, fmt="o", markersize=4, elinewidth=0.6, label=f"{name}: {title}"
        )
    axes.set(xlabel="Measured loss, % of the nameplate", ylabel="Estimated loss to visible damage, %")
    axes.legend()
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    modules = pd.DataFrame(estimates(arguments.folder))
    print(modules.groupby("type")[["measured", "now"]].mean().round(3))
    cracked = modules[modules["type"] == "T3"]
    excess = cracked["measured"] - cracked["now"]
    # Each module's ageing is the median of the others' excess.
    visible = cracked["measured"] - [np.clip(excess.drop(index).median(), 0, MOST_AGEING) for index in cracked.index]
    for title, truth in (("as measured", cracked["measured"]), (f"less {excess.median():.1%} for ageing", visible)):
        print(f"T3, {title}: an error of {100 * (truth - cracked['now']).abs().mean():.1f} points")
    print(f"  Spearman {spearmanr(cracked['now'], cracked['measured'])[0]:.2f}")
    print(f"  the interval holds for {visible.between(cracked['low'], cracked['high']).sum()} of {len(cracked)}")
    print(f"Another current is noticed in {modules['noticed'].sum()} of {modules['noticed'].count()} pairs")
    if arguments.plot:
        plot(modules, arguments.plot)
