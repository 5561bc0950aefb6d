# Every key is explained in docs/pipeline.md. `elscope profile NAME` switches between sets of values.
profile: default

data:
  name: elpv  # or a name from `elscope data add`
  cells_per_module: null  # null takes them all
  masks: auto  # or a list of human, silver and implanted

implants:
  per_train_cell: 1
  at_least: 600  # training images, however few the good cells
  size: 256
  seed: 0

# DVC trains every combination of method, label fraction and seed.
sweep:
  seeds: [0]
  segmenter:
    methods: [supervised, pvs3]  # and unimatch
    fractions: [0.05, 0.2, 1.0]
  classifier:
    methods: [supervised]  # and mean_teacher
    fractions: [0.2, 1.0]
  detectors: {}  # name: folder of Pascal VOC boxes, or {composed: data/cells} for no boxes of your own

segmenter:
  # SlimUnet, or any smp architecture: DeepLabV3Plus, FPN, Segformer, ...
  architecture: SlimUnet
  backbone:
    name: tu-efficientnet_lite0  # any smp encoder
    weights: imagenet  # or random, or the path of a file
    frozen_convolutions: 9
    frozen_depthwise: true
  size: 256
  crop: 160
  other_designs: 0.3
  dice_weight: 1.0
  false_alarms: 0.04  # share of good val cells in which a class may show
  training:
    steps: 1200
    batch_size: 8
    optimizer: adamw
    learning_rate: 0.002
    weight_decay: 0.01
    warmup: 0.05
    ema: 0.99

# `elscope preset NAME` sets these to a paper's.
classifier:
  architecture: timm  # or fusion, or slim_vgg
  backbone:
    name: efficientnet_lite0  # any timm model
    weights: imagenet
    frozen_convolutions: 9
    frozen_depthwise: true
  fusion:
    second: null  # another backbone, with the four keys above
    mixed_pooling: true
    coordinate_attention: true
  dropout: 0.0
  encoder_from: null  # a segmenter's weights.safetensors
  size: 256
  augmentation: elscope
  other_designs: 0.3
  implanted_share: 0.125
  blemished_share: 0.125
  implants_first: 0.0
  unsure_floor: 0.6
  class_weights: true
  oversampling: null
  balance_wafers: false
  miss_cost: 2.0  # a missed defect costs as much as this many false alarms
  good_from: null
  training:
    steps: 900
    batch_size: 16
    optimizer: adamw
    learning_rate: 0.0007
    final_learning_rate: 0.0
    schedule: cosine
    weight_decay: 0.05
    warmup: 0.05
    ema: 0.99

detector:
  backbone:
    name: efficientnet_lite0  # any timm model; the paper's is resnet101
    weights: imagenet
    frozen_convolutions: 9
    frozen_depthwise: true
  size: 512
  training:
    steps: 600
    batch_size: 2
    optimizer: adamw
    learning_rate: 0.0015
    weight_decay: 0.01
    warmup: 0.05
    ema: 0.98

methods:
  supervised: {}
  pvs3:
    weight: 4.0
    positive_threshold: 0.95
    negative_threshold: 0.05
    labels_only: 0.4  # share of the steps before the teacher joins in
    ramp_up: 0.15
    cutmix: 0.0
    mirrored_teacher: true
    consistency: semice  # or mse
  unimatch:
    weight: 1.0
    threshold: 0.95
    labels_only: 0.4
    ramp_up: 0.15
    cutmix: 0.5
    feature_dropout: 0.5
  mean_teacher:
    weight: 4.0
    labels_only: 0.3
    ramp_up: 0.2

# For `elscope annotate`: docs/annotation.md. Lengths are in pixels of the autoencoder's input.
annotation:
  class_name: anomaly
  autoencoder:
    size: 256
    latent: 200
    wafer: null  # mono or poly to learn from one kind alone
    training:
      steps: 1000
      batch_size: 16
      optimizer: adamw
      learning_rate: 0.003
      weight_decay: 0.0
      warmup: 0.05
      ema: 0.98
  thresholding:
    ssim_window: 7
    darker_only: true
    least_disparity: 0.15
    adaptive_window: 17
    adaptive_offset: 0.08
    border: 10
    busbar_margin: 4
  outlining:
    radius: 8
    min_points: 50
    alpha: 0.2

hardware:
  accelerator: auto
  precision: auto
