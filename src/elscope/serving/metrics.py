"""What the service has seen, for Prometheus. BentoML adds requests and their durations."""

from elscope.inspection.result import Result


class Metrics:
    """The client is imported late: BentoML must first tell it where processes share their counts."""

    def __init__(self) -> None:
        from prometheus_client import Counter, Histogram

        self.images = Counter("elscope_images", "Images inspected", ["verdict", "classifier", "segmenter"])
        self.cells = Counter("elscope_cells", "Cells inspected", ["state"])
        self.unfamiliarity = Histogram(
            "elscope_unfamiliarity", "How unlike the training cells images are", buckets=(0.25, 0.5, 1, 2, 4)
        )

    def count(self, result: Result) -> None:
        self.images.labels(result.verdict, result.models["classifier"], result.models["segmenter"]).inc()
        self.cells.labels("defective").inc(result.summary.defective_cells)
        self.cells.labels("good").inc(result.summary.cells - result.summary.defective_cells)
        if result.unfamiliarity is not None:
            self.unfamiliarity.observe(result.unfamiliarity)
