# The fusion classifier of Wang et al. 2023. All but ResNet's last 12 convolutions and Xception's exit flow are frozen.
classifier.architecture: fusion
classifier.backbone.name: resnet152
classifier.backbone.frozen_convolutions: 143
classifier.backbone.frozen_depthwise: false
classifier.fusion.second: {name: legacy_xception, weights: imagenet, frozen_convolutions: 65, frozen_depthwise: false}
classifier.size: 300
classifier.augmentation: wang
classifier.other_designs: 0.0
classifier.implanted_share: 0.0
classifier.blemished_share: 0.0
classifier.unsure_floor: 0.0
classifier.miss_cost: 1.0
classifier.training.steps: 2000
classifier.training.optimizer: adam
classifier.training.learning_rate: 0.01
classifier.training.final_learning_rate: 0.0001
classifier.training.weight_decay: 0.0001
classifier.training.ema: 0.99
heads.cells: 0
