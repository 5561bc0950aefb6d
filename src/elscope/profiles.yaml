# The keys of params.yaml in which the profiles differ. A profile that is not named takes the default.
# `adapt` fine-tunes the starter on all of a lab's labels, with a teacher and without.
# `paper` is PV-S3 as in Jha et al. 2024, and the EfficientNet-B1 of Otamendi et al. 2021 on our schedule.
data.cells_per_module: {default: null, smoke: 4}
implants.at_least: {default: 600, smoke: 40}
implants.size: {default: 256, smoke: 128, paper: 288}
sweep.segmenter.fractions: {default: [0.2, 1.0], smoke: [0.5], adapt: [1.0], paper: [0.05, 0.1, 0.2, 1.0]}
sweep.classifier.methods: {default: [], paper: [supervised]}
sweep.classifier.fractions: {default: [0.2, 1.0], smoke: [1.0]}

segmenter.architecture: {default: SlimUnet, paper: DeepLabV3Plus}
segmenter.backbone.name: {default: tu-efficientnet_lite0, paper: resnet50}
segmenter.backbone.frozen_convolutions: {default: 9, paper: 0}
segmenter.backbone.frozen_depthwise: {default: true, paper: false}
segmenter.size: {default: 256, smoke: 128, paper: 288}  # the nearest to 299 that halves five times
segmenter.crop: {default: 128, smoke: 96, paper: 224}
segmenter.other_designs: {default: 0.3, paper: 0.0}
segmenter.dice_weight: {default: 2.0, paper: 0.0}
segmenter.training.steps: {default: 300, smoke: 40, adapt: 200, paper: 5000}  # 30 epochs of real and implanted images
segmenter.training.batch_size: {default: 8, paper: 16}
segmenter.training.optimizer: {default: adamw, paper: sgd}
segmenter.training.learning_rate: {default: 0.002, paper: 0.001}
segmenter.training.weight_decay: {default: 0.01, paper: 0.0001}
segmenter.training.warmup: {default: 0.05, paper: 0.0}
segmenter.training.ema: {default: 0.98, paper: 0.996}
segmenter.training.augmentation: {default: cameras, paper: elscope}
segmenter.training.good_share: {default: 0.125, paper: 0.0}
segmenter.training.cell_head:
  default: {cells_per_batch: 4, weight: 0.3, implanted_share: 0.15, blemished_share: 0.0, degraded_share: 0.1, unsure_floor: 0.6}
  paper: null
methods.pvs3.weight: {default: 1.0, paper: 1.5}
methods.pvs3.positive_threshold: {default: 0.9, paper: 0.6}
methods.pvs3.defect_threshold: {default: 0.7, paper: null}
methods.pvs3.negative_threshold: {default: 0.05, paper: 0.2}
methods.pvs3.candidates: {default: 3, paper: 1}
methods.pvs3.own_pass: {default: true, paper: false}
methods.pvs3.dice_weight: {default: 2.0, paper: 0.0}
methods.pvs3.mirrored_teacher: {default: true, paper: false}
methods.pvs3.labels_only: {default: 0.35, paper: 0.1}

classifier.backbone.name: {default: efficientnet_lite0, paper: efficientnet_b1}
classifier.backbone.frozen_convolutions: {default: 9, paper: 0}
classifier.backbone.frozen_depthwise: {default: true, paper: false}
classifier.size: {default: 256, smoke: 96, paper: 240}
classifier.other_designs: {default: 0.3, paper: 0.0}
classifier.augmentation: {default: elscope, paper: otamendi}
classifier.implanted_share: {default: 0.125, paper: 0.0}
classifier.blemished_share: {default: 0.125, paper: 0.0}
classifier.unsure_floor: {default: 0.6, paper: 1.0}
classifier.class_weights: {default: true, paper: false}
classifier.oversampling: {default: null, paper: 1.0}
classifier.balance_wafers: {default: false, paper: true}
classifier.good_from: {default: null, paper: 0.7}
classifier.training.steps: {default: 900, smoke: 30, paper: 3200}
classifier.training.learning_rate: {default: 0.0007, paper: 0.0003}

detector.backbone.name: {default: efficientnet_lite0, paper: resnet101}
detector.size: {default: 512, smoke: 256, paper: 800}
detector.training.steps: {default: 600, smoke: 30, paper: 5000}
detector.training.learning_rate: {default: 0.0015, paper: 0.0002}

annotation.autoencoder.training.steps: {default: 1000, smoke: 30, paper: 20000}
