# For a lab's own labels: the starter adapted with no training, and fine-tuned with a teacher and without.
segmenter.training.learning_rate: 0.002
runs:
  classifier-adapt-100pc: {start: starter, task: classifier, method: adapt}
  supervised-100pc: {start: starter, method: supervised}
  pvs3-100pc: {start: starter, method: pvs3}
