# PV-S3 as in Jha et al. 2024, and the EfficientNet-B1 of Otamendi et al. 2021 on our schedule.
implants.size: 288
heads.cells: 0
runs:
  supervised: {start: backbone, method: supervised, fraction: [0.05, 0.1, 0.2, 1.0]}
  pvs3: {start: backbone, method: pvs3, fraction: [0.05, 0.1, 0.2, 1.0]}
  classifier-supervised: {start: backbone, task: classifier, fraction: [0.2, 1.0]}
segmenter.architecture: DeepLabV3Plus
segmenter.backbone.name: tu-resnet50
segmenter.backbone.frozen_convolutions: 0
segmenter.backbone.frozen_depthwise: false
segmenter.size: 288
segmenter.crop: 224
segmenter.other_designs: 0.0
segmenter.dice_weight: 0.0
segmenter.training.steps: 5000
segmenter.training.batch_size: 16
segmenter.training.optimizer: sgd
segmenter.training.learning_rate: 0.001
segmenter.training.weight_decay: 0.0001
segmenter.training.warmup: 0.0
segmenter.training.ema: 0.996
segmenter.training.augmentation: elscope
segmenter.training.synthetic_share: 0.0
segmenter.training.good_share: 0.0
segmenter.training.cell_head: null
methods.pvs3.weight: 1.5
methods.pvs3.positive_threshold: 0.6
methods.pvs3.defect_threshold: null
methods.pvs3.negative_threshold: 0.2
methods.pvs3.unlabelled_ratio: 1.0
methods.pvs3.candidates: 1
methods.pvs3.own_pass: false
methods.pvs3.dice_weight: 0.0
methods.pvs3.mirrored_teacher: false
methods.pvs3.labels_only: 0.1
classifier.backbone.name: efficientnet_b1
classifier.backbone.frozen_convolutions: 0
classifier.backbone.frozen_depthwise: false
classifier.size: 240
classifier.other_designs: 0.0
classifier.augmentation: otamendi
classifier.implanted_share: 0.0
classifier.blemished_share: 0.0
classifier.unsure_floor: 1.0
classifier.class_weights: false
classifier.oversampling: 1.0
classifier.balance_wafers: true
classifier.good_from: 0.7
classifier.training.steps: 3200
classifier.training.learning_rate: 0.0003
classifier.training.ema: 0.99
detector.backbone.name: resnet101
detector.size: 800
detector.training.steps: 5000
detector.training.learning_rate: 0.0002
annotation.autoencoder.training.steps: 20000
