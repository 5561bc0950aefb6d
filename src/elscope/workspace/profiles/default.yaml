# The default of each key that another profile changes. params.yaml has the same values.
data.cells_per_module: null
data.csb: auto
data.name: auto
data.starter: true
data.masks: auto
implants.at_least: 600
implants.size: 256
synthetic.cells: 1200
synthetic.modern_share: 0.3
synthetic.size: 256
promotion.thorough: true
heads.cells: 400
runs:
  base: {start: backbone, fraction: 0, set: {segmenter.training.steps: 650, segmenter.training.cell_head: null, segmenter.false_alarms: 1.0}}
  supervised-5pc: {start: base, method: supervised, fraction: 0.05}
  pvs3-5pc: {start: base, method: pvs3, fraction: 0.05}
  supervised-100pc: {start: base, method: supervised, fraction: 1.0, set: {segmenter.training.steps: 480}}
  pvs3-100pc: {start: base, method: pvs3, fraction: 1.0, set: {segmenter.training.steps: 480}}
  classifier-supervised-20pc: {start: backbone, task: classifier, fraction: 0.2}
  classifier-supervised-100pc: {start: backbone, task: classifier, fraction: 1.0}
studies: {}
segmenter.architecture: SlimUnet
segmenter.backbone.name: tu-efficientnet_lite0
segmenter.backbone.frozen_convolutions: 9
segmenter.backbone.frozen_depthwise: true
segmenter.size: 256
segmenter.crop: 96
segmenter.other_designs: 0.1
segmenter.dice_weight: 2.0
segmenter.false_alarms: 0.04
segmenter.training.steps: 320
segmenter.training.batch_size: 12
segmenter.training.optimizer: adamw
segmenter.training.learning_rate: 0.003
segmenter.training.weight_decay: 0.01
segmenter.training.warmup: 0.05
segmenter.training.ema: 0.985
segmenter.training.augmentation: cameras
segmenter.training.implanted_share: 0.125
segmenter.training.synthetic_share: 0.125
segmenter.training.good_share: 0.125
segmenter.training.masks_by: cell
segmenter.training.cell_head: {cells_per_batch: 2, weight: 0.3, implanted_share: 0.15, blemished_share: 0.0, degraded_share: 0.1, unsure_floor: 0.6}
methods.pvs3.weight: 0.3
methods.pvs3.positive_threshold: 0.9
methods.pvs3.defect_threshold: 0.7
methods.pvs3.negative_threshold: 0.05
methods.pvs3.unlabelled_ratio: 0.5
methods.pvs3.candidates: 2
methods.pvs3.own_pass: true
methods.pvs3.dice_weight: 2.0
methods.pvs3.mirrored_teacher: true
methods.pvs3.labels_only: 0.5
classifier.backbone.name: efficientnet_lite0
classifier.backbone.frozen_convolutions: 9
classifier.backbone.frozen_depthwise: true
classifier.size: 128
classifier.other_designs: 0.3
classifier.augmentation: elscope
classifier.implanted_share: 0.125
classifier.blemished_share: 0.125
classifier.unsure_floor: 0.6
classifier.class_weights: true
classifier.oversampling: null
classifier.balance_wafers: false
classifier.good_from: null
classifier.training.steps: 150
classifier.training.learning_rate: 0.0007
classifier.training.ema: 0.97
classifier.architecture: timm
classifier.fusion.second: null
classifier.dropout: 0.0
classifier.miss_cost: 2.0
classifier.training.batch_size: 16
classifier.training.optimizer: adamw
classifier.training.final_learning_rate: 0.0
classifier.training.weight_decay: 0.05
classifier.training.schedule: cosine
classifier.training.warmup: 0.05
detector.backbone.name: efficientnet_lite0
detector.size: 512
detector.training.steps: 600
detector.training.learning_rate: 0.0015
annotation.autoencoder.training.steps: 1000
