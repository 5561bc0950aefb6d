# The pipeline. `dvc dag` draws it, and docs/pipeline.md explains it.
# A stage depends on the code that shapes its outputs. tests/stages/test_deps.py compares that with its imports.
stages:
  ingest:
    cmd: python -m elscope.stages ingest
    deps:
      - datasets
      - src/elscope/data/datasets.py
      - src/elscope/data/elpv-modules.csv
      - src/elscope/data/elpv.py
      - src/elscope/data/manifest.py
      - src/elscope/data/masks.py
      - src/elscope/data/selection.py
      - src/elscope/data/starter_masks.py
      - src/elscope/data/synthetic/implanted_set.py
      - src/elscope/data/synthetic/implants.py
      - src/elscope/imaging/camera_files.py
      - src/elscope/imaging/cell.py
      - src/elscope/imaging/read.py
      - src/elscope/inference/masks.py
      - src/elscope/inference/model.py
      - src/elscope/inference/predictions.py
      - src/elscope/inference/runtimes.py
      - src/elscope/stages/ingest.py
      - src/elscope/starter/model
    params: [data]
    outs: [data/cells]

  implant:
    cmd: python -m elscope.stages implant
    deps:
      - data/cells
      - src/elscope/data/manifest.py
      - src/elscope/data/splits.py
      - src/elscope/data/synthetic/implanted_set.py
      - src/elscope/data/synthetic/implants.py
      - src/elscope/imaging/camera_files.py
      - src/elscope/imaging/cell.py
      - src/elscope/imaging/read.py
      - src/elscope/stages/implant.py
    params: [data, implants]
    outs: [data/implanted]

  validate:
    cmd: python -m elscope.stages validate
    deps:
      - data/cells
      - data/implanted
      - src/elscope/data/duplicates.py
      - src/elscope/data/expectations.py
      - src/elscope/data/gate.py
      - src/elscope/data/manifest.py
      - src/elscope/imaging/camera_files.py
      - src/elscope/imaging/cell.py
      - src/elscope/imaging/read.py
      - src/elscope/stages/validate.py
    # Holds the data's hashes, so the later stages need not look at thousands of files again.
    outs: [data/gate.json]

  segmenter:
    matrix: &segmenters
      method: ${sweep.segmenter.methods}
      fraction: ${sweep.segmenter.fractions}
      seed: ${sweep.seeds}
    cmd: python -m elscope.stages train segmenter ${item.method} ${item.fraction} ${item.seed} --only
    deps: &training
      - data/gate.json
      - src/elscope/data/fractions.py
      - src/elscope/data/manifest.py
      - src/elscope/data/synthetic/blemishes.py
      - src/elscope/data/synthetic/degradations.py
      - src/elscope/data/synthetic/designs.py
      - src/elscope/data/synthetic/implants.py
      - src/elscope/imaging/camera_files.py
      - src/elscope/imaging/cell.py
      - src/elscope/imaging/read.py
      - src/elscope/networks
      - src/elscope/stages/train.py
      - src/elscope/starter/weights.safetensors
      - src/elscope/training/augment.py
      - src/elscope/training/batches.py
      - src/elscope/training/classifying.py
      - src/elscope/training/export.py
      - src/elscope/training/fine_tuning.py
      - src/elscope/training/hardware.py
      - src/elscope/training/loop.py
      - src/elscope/training/methods.py
      - src/elscope/training/multitask.py
      - src/elscope/training/run.py
      - src/elscope/training/segmenting.py
      - src/elscope/training/trainer.py
    params:  # all but the keys behind its thresholds
      - profile
      - methods.${item.method}
      - segmenter.architecture
      - segmenter.backbone
      - segmenter.size
      - segmenter.crop
      - segmenter.other_designs
      - segmenter.dice_weight
      - segmenter.training
    outs:
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/network
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/weights.safetensors
    plots:
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/history.csv: &curve
          x: step
          y: supervised_loss

  evaluate_segmenter:
    matrix: *segmenters
    cmd: python -m elscope.stages evaluate segmenter ${item.method} ${item.fraction} ${item.seed}
    deps:
      - data/gate.json
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/network
      - src/elscope/data/manifest.py
      - src/elscope/data/masks.py
      - src/elscope/evaluation/assessment.py
      - src/elscope/evaluation/cells.py
      - src/elscope/evaluation/classes.py
      - src/elscope/evaluation/figures.py
      - src/elscope/evaluation/masks.py
      - src/elscope/imaging/camera_files.py
      - src/elscope/imaging/cell.py
      - src/elscope/imaging/read.py
      - src/elscope/inference/masks.py
      - src/elscope/inference/model.py
      - src/elscope/inference/predictions.py
      - src/elscope/inference/runtimes.py
      - src/elscope/registry/card.py
      - src/elscope/registry/evaluating.py
      - src/elscope/registry/publishing.py
      - src/elscope/reporting/drawing.py
      - src/elscope/stages/evaluate.py
    params: [segmenter.false_alarms, classifier.miss_cost, classifier.good_from]
    outs:
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/model
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/figures
    metrics:
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/metrics.json

  classifier:
    matrix: &classifiers
      method: ${sweep.classifier.methods}
      fraction: ${sweep.classifier.fractions}
      seed: ${sweep.seeds}
    cmd: python -m elscope.stages train classifier ${item.method} ${item.fraction} ${item.seed} --only
    deps: *training
    params:  # all but the keys behind its thresholds
      - profile
      - methods.${item.method}
      - classifier.architecture
      - classifier.backbone
      - classifier.fusion
      - classifier.dropout
      - classifier.encoder_from
      - classifier.size
      - classifier.augmentation
      - classifier.other_designs
      - classifier.implanted_share
      - classifier.blemished_share
      - classifier.implants_first
      - classifier.unsure_floor
      - classifier.class_weights
      - classifier.oversampling
      - classifier.balance_wafers
      - classifier.training
    outs:
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/network
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/weights.safetensors
    plots:
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/history.csv: *curve

  evaluate_classifier:
    matrix: *classifiers
    cmd: python -m elscope.stages evaluate classifier ${item.method} ${item.fraction} ${item.seed}
    deps:
      - data/gate.json
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/network
      - src/elscope/data/manifest.py
      - src/elscope/data/masks.py
      - src/elscope/evaluation/assessment.py
      - src/elscope/evaluation/cells.py
      - src/elscope/evaluation/classes.py
      - src/elscope/evaluation/figures.py
      - src/elscope/evaluation/masks.py
      - src/elscope/imaging/camera_files.py
      - src/elscope/imaging/cell.py
      - src/elscope/imaging/read.py
      - src/elscope/inference/masks.py
      - src/elscope/inference/model.py
      - src/elscope/inference/predictions.py
      - src/elscope/inference/runtimes.py
      - src/elscope/registry/card.py
      - src/elscope/registry/evaluating.py
      - src/elscope/registry/publishing.py
      - src/elscope/reporting/drawing.py
      - src/elscope/stages/evaluate.py
    params: [classifier.miss_cost, classifier.good_from]
    outs:
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/model
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/figures
    metrics:
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/metrics.json

  detector:  # only those that sweep.detectors names: none by default
    foreach: ${sweep.detectors}
    do:
      cmd: python -m elscope.stages detector ${key}
      deps:
        - ${item}
        - data/gate.json
        - src/elscope/data/boxes.py
        - src/elscope/data/importing
        - src/elscope/data/manifest.py
        - src/elscope/data/synthetic/composed.py
        - src/elscope/evaluation/boxes.py
        - src/elscope/imaging/camera_files.py
        - src/elscope/imaging/cell.py
        - src/elscope/imaging/read.py
        - src/elscope/inference/detector.py
        - src/elscope/inference/model.py
        - src/elscope/inference/runtimes.py
        - src/elscope/networks
        - src/elscope/registry/card.py
        - src/elscope/registry/publishing.py
        - src/elscope/stages/detector.py
        - src/elscope/text.py
        - src/elscope/training/detection.py
        - src/elscope/training/detector_export.py
        - src/elscope/training/export.py
        - src/elscope/training/hardware.py
        - src/elscope/training/loop.py
        - src/elscope/training/run.py
      params: [profile, detector]
      outs:
        - runs/detector/${key}/network
        - runs/detector/${key}/model
        - runs/detector/${key}/weights.safetensors
        - runs/detector/${key}/figures
        - runs/detector/${key}/history.csv
      metrics:
        - runs/detector/${key}/metrics.json

  summarise:
    cmd: python -m elscope.stages summarise
    deps:
      - runs
      - src/elscope/evaluation/label_efficiency.py
      - src/elscope/registry/sweep.py
      - src/elscope/stages/summarise.py
    params: [sweep]
    outs: [reports/label_efficiency.csv]
    plots: [reports/label_efficiency.png]

  promote:
    cmd: python -m elscope.stages promote
    deps:
      - reports/label_efficiency.csv
      - src/elscope/data/manifest.py
      - src/elscope/data/masks.py
      - src/elscope/evaluation/cells.py
      - src/elscope/evaluation/classes.py
      - src/elscope/evaluation/contest.py
      - src/elscope/evaluation/intervals.py
      - src/elscope/evaluation/masks.py
      - src/elscope/evaluation/precision.py
      - src/elscope/imaging/camera_files.py
      - src/elscope/imaging/cell.py
      - src/elscope/imaging/read.py
      - src/elscope/inference/champions.py
      - src/elscope/inference/drift.py
      - src/elscope/inference/masks.py
      - src/elscope/inference/model.py
      - src/elscope/inference/predictions.py
      - src/elscope/inference/runtimes.py
      - src/elscope/registry/export.py
      - src/elscope/registry/promotion.py
      - src/elscope/registry/quantisation.py
      - src/elscope/registry/sweep.py
      - src/elscope/registry/versions.py
      - src/elscope/stages/promote.py
    params: [data, segmenter.false_alarms, classifier.miss_cost, classifier.good_from]
    outs:
      - models:
          persist: true  # the champions keep serving while this stage runs
      - tracking/promotion.txt:
          cache: false  # missing from a new MLflow store, which this stage then fills
    metrics: [reports/served.json]
