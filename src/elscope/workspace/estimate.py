"""How many runs the table holds, and about how long they will take. It is said before the first stage's work."""

from elscope.workspace.params import TASKS, Params, RunParams

# On two recent cores in float32.
_SECONDS_PER_MEGAPIXEL = 1.5  # that the student learns from
_SECONDS_PER_RUN, _SECONDS_PER_PIPELINE = 45, 210  # to export and score; to prepare the data and promote
_UNLABELLED_COST = {"pvs3": 2.4, "unimatch": 3.5}  # of one crop, in labelled crops
_HEAD_COST = 0.6  # of a pixel that passes the decoder too
_TIMED = {("SlimUnet", "tu-efficientnet_lite0"), ("timm", "efficientnet_lite0")}


def announcement(params: Params) -> str:
    runs = [(run, params.of_run(name)) for name, run in params.runs.items()]
    opening = "The pipeline has 1 run." if len(runs) == 1 else f"The pipeline has {len(runs)} runs."
    if params.profile == "smoke" or not all(_is_timed(*run) for run in runs):
        return f"{opening} Each shows its time left as it trains."
    seconds = sum(_SECONDS_PER_MEGAPIXEL * _pixels(*run) / 1e6 + _SECONDS_PER_RUN for run in runs)
    minutes = round((seconds + _SECONDS_PER_PIPELINE) / 60)
    return f"{opening} On two CPU cores and a few thousand cells, that takes about {minutes} minutes in all."


def _is_timed(run: RunParams, own: Params) -> bool:
    network = getattr(own, run.task)
    return run.task in TASKS and (network.architecture, network.backbone.name) in _TIMED


def _pixels(run: RunParams, own: Params) -> float:
    if run.task == "classifier":
        return _HEAD_COST * own.classifier.training.steps * own.classifier.training.batch_size * own.classifier.size**2
    training, head = own.segmenter.training, own.segmenter.training.cell_head
    pixels = float(training.batch_size * own.segmenter.crop**2)
    if run.method in _UNLABELLED_COST:
        semi = getattr(own.methods, run.method)
        pixels *= 1 + (1 - semi.labels_only) * semi.unlabelled_ratio * _UNLABELLED_COST[run.method]
    if head:
        pixels += _HEAD_COST * head.cells_per_batch * own.segmenter.size**2
    return training.steps * pixels
