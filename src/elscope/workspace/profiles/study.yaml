# The runs behind docs/studies.md. `make study` runs this, and copies the tables into docs/.
shared:
  - &seeds [0, 1, 2]
  - &fractions [0.02, 0.05, 0.2]
  - &few {start: base, study: few-labels, data: [csb]}
  - &plenty {<<: *few, set: {segmenter.training.steps: 480}}
  - &imagenet {<<: *few, title: Supervised from ImageNet, start: backbone, seed: *seeds}
  - &resnet50  # a cell has 150 px in the paper's tiles. Its SGD without Dice needs far more steps than these.
    segmenter.size: 160
    segmenter.crop: 128
    segmenter.backbone.frozen_convolutions: 24
    segmenter.dice_weight: 2.0
    segmenter.false_alarms: 1.0
    segmenter.training.batch_size: 4
    segmenter.training.implanted_share: 0.0
    segmenter.training.optimizer: adamw
    segmenter.training.learning_rate: 0.0005
    segmenter.training.warmup: 0.05
    segmenter.training.ema: 0.99
    segmenter.training.steps: 300
  - &paper {<<: *few, start: backbone, split: folders, like: paper segmenter methods, set: *resnet50}
  - &short {classifier.training.steps: 200}
  - &cells {start: backbone, study: classifiers, task: classifier, data: [elpv], set: *short}
  - &lite0 {name: efficientnet_lite0, weights: imagenet, frozen_convolutions: 9, frozen_depthwise: true}
  - &resnet18 {name: resnet18, weights: imagenet, frozen_convolutions: 10, frozen_depthwise: false}
  - &fusion
    <<: *short
    classifier.size: 128
    classifier.backbone: *lite0
    classifier.fusion.second: *resnet18
    classifier.training.learning_rate: 0.001
    classifier.training.final_learning_rate: 0.00001
    classifier.training.ema: 0.97
  - &wang {<<: *cells, like: wang classifier}

data.name: [elpv, csb]
data.starter: false  # it has learnt all of the masks
heads.cells: 0  # they change no mask, and would hide how the classifiers differ
segmenter.training.masks_by: module
runs:
  base:
    <<: *few
    title: Synthetic cells alone (base)
    start: backbone
    fraction: 0
    set: {segmenter.training.steps: 650, segmenter.training.cell_head: null, segmenter.false_alarms: 1.0}
  # These four are the default run's recipes.
  supervised: {<<: *few, title: Supervised, fraction: *fractions, seed: *seeds}
  pvs3: {<<: *few, title: PV-S3, method: pvs3, fraction: *fractions, seed: *seeds}
  supervised-100pc: {<<: *plenty, title: Supervised, seed: *seeds}
  pvs3-100pc: {<<: *plenty, title: PV-S3, method: pvs3, seed: *seeds}
  supervised-imagenet: {<<: *imagenet, fraction: [0.05], set: {segmenter.training.synthetic_share: 0.0}}
  supervised-imagenet-100pc: {<<: *imagenet, set: {segmenter.training.synthetic_share: 0.0, segmenter.training.steps: 480}}
  supervised-longer:
    <<: *few
    title: Supervised for as long as PV-S3 takes
    fraction: [0.05]
    seed: *seeds
    set: {segmenter.training.steps: 440}
  supervised-folders: {<<: *plenty, title: Supervised, split: folders}
  supervised-resnet50: {<<: *paper, title: Supervised DeepLabV3+ on ResNet-50}
  pvs3-resnet50: {<<: *paper, title: PV-S3 as published on ResNet-50, method: pvs3, fraction: 0.2}

  cells-supervised: {<<: *cells, title: Supervised, fraction: [0.2, 1.0]}
  cells-mean-teacher: {<<: *cells, title: Mean teacher, method: mean_teacher, fraction: [0.2]}
  cells-supervised-random: {<<: *cells, title: Supervised, split: random}
  fusion: {<<: *wang, title: Fusion of Lite0 and ResNet-18, set: *fusion}
  bartler: {<<: *cells, title: Bartler's slim VGG, like: bartler classifier}
  fusion-lite0: {<<: *wang, title: The fusion's Lite0 alone, set: {<<: *fusion, classifier.architecture: timm}}
  fusion-resnet18:
    <<: *wang
    title: The fusion's ResNet-18 alone
    set: {<<: *fusion, classifier.architecture: timm, classifier.backbone: *resnet18}
studies:
  few-labels:
    - [pvs3-2pc, supervised-2pc]
    - [pvs3-5pc, supervised-5pc]
    - [pvs3-5pc, supervised-longer-5pc]
    - [pvs3-20pc, supervised-20pc]
    - [pvs3-100pc, supervised-100pc]
    - [supervised-5pc, supervised-imagenet-5pc]
    - [supervised-100pc, supervised-imagenet-100pc]
    - [pvs3-5pc, supervised-100pc]
    - [supervised-20pc, supervised-100pc]
  classifiers:
    - [cells-mean-teacher-20pc, cells-supervised-20pc]
    - [cells-supervised-100pc, cells-supervised-20pc]
    - [fusion, fusion-lite0]
    - [fusion, fusion-resnet18]
