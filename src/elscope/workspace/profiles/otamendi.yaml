# The EfficientNet-B1 classifier of Otamendi et al. 2021.
classifier.backbone.name: efficientnet_b1
classifier.backbone.frozen_convolutions: 0
classifier.backbone.frozen_depthwise: false
classifier.size: 240
classifier.augmentation: otamendi
classifier.other_designs: 0.0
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
heads.cells: 0
