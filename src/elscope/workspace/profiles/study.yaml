# The runs behind docs/studies.md. `make study` runs this, and copies the tables into docs/.
shared:
  - &seeds [0, 1, 2]
  - &fractions [0.02, 0.05, 0.2, 1.0]
  - &few {start: base, study: few-labels, data: [csb]}
  - &cells {start: backbone, study: classifiers, task: classifier, data: [elpv]}
  - &short {classifier.training.steps: 200}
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

# The default recipes, less all that would bring in labels beside a run's masks.
data.name: [elpv, csb]
data.masks: [human]
data.starter: false
heads.cells: 0
segmenter.false_alarms: 1.0
segmenter.training.cell_head: null
segmenter.training.masks_by: module
runs:
  base: {<<: *few, title: Synthetic cells alone (base), start: backbone, fraction: 0, set: {segmenter.training.steps: 650}}
  supervised: {<<: *few, title: Supervised, fraction: *fractions, seed: *seeds}
  pvs3: {<<: *few, title: PV-S3, method: pvs3, fraction: *fractions, seed: *seeds}
  supervised-imagenet:
    <<: *few
    title: Supervised from ImageNet
    start: backbone
    fraction: [0.05, 1.0]
    seed: *seeds
    set: {segmenter.training.synthetic_share: 0.0}
  supervised-longer:
    <<: *few
    title: Supervised for as long as PV-S3 takes
    fraction: [0.05]
    seed: *seeds
    set: {segmenter.training.steps: 540}
  supervised-folders: {<<: *few, title: Supervised, split: folders}
  pvs3-published-folders: {<<: *few, title: PV-S3 as published, method: pvs3, fraction: 0.2, split: folders, like: paper methods}

  cells-supervised: {<<: *cells, title: Supervised, fraction: [0.2, 1.0], set: *short}
  cells-mean-teacher: {<<: *cells, title: Mean teacher, method: mean_teacher, fraction: [0.2], set: *short}
  cells-supervised-random: {<<: *cells, title: Supervised, split: random, set: *short}
  fusion: {<<: *wang, title: Fusion of Lite0 and ResNet-18, set: *fusion}
  bartler: {<<: *cells, title: Bartler's slim VGG, like: bartler classifier, set: *short}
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
  classifiers:
    - [cells-mean-teacher-20pc, cells-supervised-20pc]
    - [cells-supervised-100pc, cells-supervised-20pc]
    - [fusion, fusion-lite0]
    - [fusion, fusion-resnet18]
