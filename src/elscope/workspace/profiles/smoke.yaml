# A quick test of the pipeline. Its models mean nothing.
data.cells_per_module: 4
data.csb: null
implants.at_least: 40
implants.size: 128
synthetic.cells: 60
synthetic.size: 128
promotion.thorough: false
runs:
  base: {start: backbone, fraction: 0, set: {segmenter.training.cell_head: null}}
  supervised-50pc: {start: base, method: supervised, fraction: 0.5}
  pvs3-50pc: {start: base, method: pvs3, fraction: 0.5}
segmenter.size: 128
segmenter.crop: 64
segmenter.training.steps: 40
segmenter.training.learning_rate: 0.002
classifier.size: 96
classifier.training.steps: 30
detector.size: 256
detector.training.steps: 30
annotation.autoencoder.training.steps: 30
