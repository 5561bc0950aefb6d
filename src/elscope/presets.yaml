# The keys under `classifier` that `elscope preset` sets. A paper that is not named takes elscope's value.
# wang is Wang et al. 2023, bartler is Bartler et al. 2018, and otamendi is Otamendi et al. 2021.
architecture: {elscope: timm, wang: fusion, bartler: slim_vgg}
backbone.name: {elscope: efficientnet_lite0, wang: resnet152, otamendi: efficientnet_b1}
backbone.frozen_convolutions: {elscope: 9, wang: 143, otamendi: 0}  # all but ResNet's last 12
backbone.frozen_depthwise: {elscope: true, wang: false, otamendi: false}
fusion.second:
  elscope: null
  wang: {name: legacy_xception, weights: imagenet, frozen_convolutions: 65, frozen_depthwise: false}  # but the exit flow
dropout: {elscope: 0.0, bartler: 0.7}
size: {elscope: 256, wang: 300, bartler: 120, otamendi: 240}

augmentation: {elscope: elscope, wang: wang, bartler: bartler, otamendi: otamendi}
other_designs: {elscope: 0.3, wang: 0.0, bartler: 0.0, otamendi: 0.0}
implanted_share: {elscope: 0.125, wang: 0.0, bartler: 0.0, otamendi: 0.0}
blemished_share: {elscope: 0.125, wang: 0.0, bartler: 0.0, otamendi: 0.0}
unsure_floor: {elscope: 0.6, wang: 0.0, bartler: 0.0, otamendi: 1.0}
class_weights: {elscope: true, bartler: false, otamendi: false}
oversampling: {elscope: null, bartler: 2.0, otamendi: 1.0}
balance_wafers: {elscope: false, otamendi: true}
miss_cost: {elscope: 2.0, wang: 1.0}
good_from: {elscope: null, bartler: 0.5, otamendi: 0.7}

training.steps: {elscope: 900, wang: 2000, bartler: 1200, otamendi: 3200}
training.batch_size: {elscope: 16, bartler: 64}  # Bartler's is 512, for 98,280 cells
training.optimizer: {elscope: adamw, wang: adam, bartler: adagrad}
training.learning_rate: {elscope: 0.0007, wang: 0.01, bartler: 0.01, otamendi: 0.0003}
training.final_learning_rate: {elscope: 0.0, wang: 0.0001}
training.weight_decay: {elscope: 0.05, wang: 0.0001, bartler: 0.02}  # the slope of an L2 term of 0.01
training.schedule: {elscope: cosine, bartler: step}
training.warmup: {elscope: 0.05, bartler: 0.0}
