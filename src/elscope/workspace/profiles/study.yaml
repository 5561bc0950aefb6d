# The runs behind docs/studies.md. `make study` runs this, and copies the tables into docs/.
shared:
  - &fair  # the same loss at every fraction, and no threshold from a few good val cells
    segmenter.training.cell_head: null
    segmenter.training.class_weights: false
    segmenter.training.masks_by: module
    segmenter.training.batch_size: 4
    segmenter.training.ema: 0.99
    segmenter.false_alarms: 1.0
  - &masks
    <<: *fair
    segmenter.crop: 128
    segmenter.other_designs: 0.0
    segmenter.training.augmentation: elscope
    segmenter.training.steps: 3600
    methods.pvs3.labels_only: 0.5
  - &few {start: backbone, study: few-labels, data: [csb], unlabelled: [elpv], set: *masks}
  - &random_crops {<<: *masks, methods.pvs3.candidates: 1, methods.pvs3.dice_weight: 0.0, methods.pvs3.weight: 1.5}
  - &resnet50  # a cell has 150 px in the paper's tiles. Its SGD without Dice needs far more steps than these.
    <<: *fair
    segmenter.size: 160
    segmenter.crop: 128
    segmenter.backbone.frozen_convolutions: 24
    segmenter.dice_weight: 2.0
    segmenter.training.optimizer: adamw
    segmenter.training.learning_rate: 0.0005
    segmenter.training.warmup: 0.05
    segmenter.training.steps: 450
  - &paper {start: backbone, study: few-labels, data: [csb], split: folders, like: paper segmenter methods, set: *resnet50}
  - &small {classifier.training.steps: 300}
  - &cells {start: backbone, study: classifiers, task: classifier, data: [elpv], set: *small}
  - &lite0 {name: efficientnet_lite0, weights: imagenet, frozen_convolutions: 9, frozen_depthwise: true}
  - &resnet18 {name: resnet18, weights: imagenet, frozen_convolutions: 10, frozen_depthwise: false}
  - &fusion
    <<: *small
    classifier.size: 128
    classifier.backbone: *lite0
    classifier.fusion.second: *resnet18
    classifier.training.learning_rate: 0.001
    classifier.training.final_learning_rate: 0.00001
    classifier.training.ema: 0.97
  - &wang {<<: *cells, like: wang classifier}

data.name: [elpv, csb]
data.masks: [human]
data.starter: false
heads.cells: 0
segmenter.training.synthetic_share: 0.0
runs:
  supervised: {<<: *few, title: Supervised, fraction: [0.05, 0.2, 1.0], seed: [0, 1, 2]}
  pvs3: {<<: *few, title: PV-S3, method: pvs3, fraction: [0.05, 0.2, 1.0], seed: [0, 1, 2], set: *random_crops}
  supervised-longer:
    <<: *few
    title: Supervised for as long as PV-S3 takes
    fraction: [0.05]
    seed: [0, 1, 2]
    set: {<<: *masks, segmenter.training.steps: 7200}
  pvs3-chosen-crops: {<<: *few, title: PV-S3 with chosen crops and Dice, method: pvs3, fraction: 0.05}
  supervised-400-steps: {<<: *few, title: Supervised for 400 steps, set: {<<: *masks, segmenter.training.steps: 400}}
  supervised-1200-steps:
    <<: *few
    title: Supervised for 1,200 steps
    fraction: [0.05, 1.0]
    seed: [0, 1, 2]
    set: {<<: *masks, segmenter.training.steps: 1200}
  supervised-7200-steps: {<<: *few, title: "Supervised for 7,200 steps", set: {<<: *masks, segmenter.training.steps: 7200}}
  supervised-resnet50: {<<: *paper, title: Supervised DeepLabV3+ on ResNet-50}
  pvs3-resnet50: {<<: *paper, title: PV-S3 as published on ResNet-50, method: pvs3, fraction: 0.2}
  supervised-folders: {<<: *few, title: Supervised, split: folders}

  cells-supervised: {<<: *cells, title: Supervised, fraction: [0.2, 1.0]}
  cells-mean-teacher: {<<: *cells, title: Mean teacher, method: mean_teacher, fraction: [0.2]}
  cells-supervised-random: {<<: *cells, title: Supervised, split: random}
  fusion: {<<: *wang, title: Fusion of Lite0 and ResNet-18, set: *fusion}
  fusion-lite0: {<<: *wang, title: The fusion's Lite0 alone, set: {<<: *fusion, classifier.architecture: timm}}
  fusion-resnet18:
    <<: *wang
    title: The fusion's ResNet-18 alone
    set: {<<: *fusion, classifier.architecture: timm, classifier.backbone: *resnet18}
  bartler: {<<: *cells, title: Bartler's slim VGG, like: bartler classifier}
studies:
  few-labels:
    - [pvs3-5pc, supervised-longer-5pc]
    - [pvs3-5pc, supervised-5pc]
    - [pvs3-5pc, supervised-1200-steps-5pc]
    - [pvs3-20pc, supervised-20pc]
    - [pvs3-100pc, supervised-100pc]
    - [supervised-100pc, supervised-5pc]
    - [supervised-100pc, supervised-20pc]
    - [supervised-7200-steps, supervised-100pc-seed0]
  classifiers:
    - [cells-mean-teacher-20pc, cells-supervised-20pc]
    - [cells-supervised-100pc, cells-supervised-20pc]
    - [fusion, fusion-lite0]
    - [fusion, fusion-resnet18]
