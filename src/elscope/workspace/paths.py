"""Where the stages read and write, from the workspace's root. dvc.yaml names the same paths."""

from pathlib import Path

CELLS = Path("data/cells")
IMPLANTED = Path("data/implanted")
SYNTHETIC = Path("data/synthetic")
PLANS = Path("data/plans")
GATE = Path("data/gate.json")
DATA_DOCS = Path("reports/data_docs")
RUNS = Path("runs")
CHECKPOINTS = Path("checkpoints")
SUMMARY_TABLE = Path("reports/label_efficiency.csv")
SUMMARY_PLOT = Path("reports/label_efficiency.png")
SERVED_SCORES = Path("reports/served.json")
MODELS = Path("models")
PROMOTIONS = Path("promotions.json")
STORE_MARKER = Path("tracking/promotion.txt")
FETCHED_CSB = Path("data/csb")
FETCH_LOG = Path("data/fetch.txt")
STUDIES = Path("reports/studies")
