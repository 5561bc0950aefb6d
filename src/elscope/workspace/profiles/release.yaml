# The starter and the cell map. `make starter` runs this, and copies the champion into the package.
data.name: [elpv, csb]
data.starter: false
synthetic.cells: 5000
synthetic.modern_share: 0.7
heads.cells: 2000
segmenter.other_designs: 0.3
segmenter.false_alarms: 0.05
segmenter.training.steps: 5200
segmenter.training.batch_size: 16
segmenter.training.implanted_share: 0.0625
segmenter.training.synthetic_share: 0.3125
segmenter.training.cell_head: {cells_per_batch: 4, weight: 0.4, implanted_share: 0.15, blemished_share: 0.0, degraded_share: 0.1, synthetic_share: 0.3, unsure_floor: 0.6}
segmenter.training.learning_rate: 0.002
segmenter.training.warmup: 0.03
segmenter.training.ema: 0.997
segmenter.training.augmentation: field
classifier.good_from: 0.7  # six val modules are too few to place the cheapest threshold
runs:
  base: {start: backbone, fraction: 0, set: {segmenter.training.steps: 1200, segmenter.training.ema: 0.99, segmenter.training.cell_head: null, segmenter.false_alarms: 0.2}}
  cell-map: {start: backbone, task: cell_map, set: {cell_map.training.steps: 8000}}
  supervised-100pc: {start: base}
