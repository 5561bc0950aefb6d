# The starter and the cell map. `make starter` runs this, and copies the champion into the package.
data.name: [elpv, csb]
data.starter: false
synthetic.cells: 4000
heads.cells: 2000
segmenter.crop: 128
segmenter.other_designs: 0.3
segmenter.training.steps: 8000
segmenter.training.cell_head: {cells_per_batch: 4, weight: 0.3, implanted_share: 0.15, blemished_share: 0.0, degraded_share: 0.1, unsure_floor: 0.6}
segmenter.training.warmup: 0.03
segmenter.training.ema: 0.998
segmenter.training.augmentation: field
runs:
  base: {start: backbone, fraction: 0, set: {segmenter.training.steps: 2000, segmenter.training.cell_head: null, segmenter.false_alarms: 0.2}}
  supervised-100pc: {start: base}
  cell-map: {start: backbone, task: cell_map}
