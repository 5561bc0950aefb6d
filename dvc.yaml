# The pipeline. `dvc dag` draws it, and docs/pipeline.md explains it.
stages:
  ingest:
    cmd: python -m elscope.stages ingest
    deps:
      - datasets
      - src/elscope/data/elpv-modules.csv
      - src/elscope/data/elpv.py
      - src/elscope/data/manifest.py
      - src/elscope/data/selection.py
    params: [data]
    outs: [data/cells]

  implant:
    cmd: python -m elscope.stages implant
    deps:
      - data/cells
      - src/elscope/data/synthetic/implanted_set.py
      - src/elscope/data/synthetic/implants.py
      - src/elscope/imaging/cell.py
    params: [data, implants]
    outs: [data/implanted]

  validate:
    cmd: python -m elscope.stages validate
    deps:
      - data/cells
      - data/implanted
      - src/elscope/data/expectations.py
    # Holds the data's hashes, so the later stages need not look at thousands of files again.
    outs: [data/gate.json]

  segmenter:
    matrix:
      method: ${sweep.segmenter.methods}
      fraction: ${sweep.segmenter.fractions}
      seed: ${sweep.seeds}
    cmd: python -m elscope.stages train segmenter ${item.method} ${item.fraction} ${item.seed}
    deps:
      - data/gate.json
      - src/elscope/training/augment.py
      - src/elscope/data/synthetic/designs.py
      - src/elscope/data/fractions.py
      - src/elscope/evaluation/assessment.py
      - src/elscope/evaluation/cells.py
      - src/elscope/evaluation/figures.py
      - src/elscope/evaluation/masks.py
      - src/elscope/imaging/cell.py
      - src/elscope/inference/masks.py
      - src/elscope/inference/predictions.py
      - src/elscope/networks/backbone.py
      - src/elscope/networks/depthwise.py
      - src/elscope/networks/losses.py
      - src/elscope/networks/segmenter.py
      - src/elscope/training/batches.py
      - src/elscope/training/export.py
      - src/elscope/training/loop.py
      - src/elscope/training/methods.py
      - src/elscope/training/segmenting.py
    params:
      - profile
      - segmenter
      - methods.${item.method}
    outs:
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/model
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/weights.safetensors
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/figures
    metrics:
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/metrics.json
    plots:
      - runs/segmenter/${item.method}-${item.fraction}-seed${item.seed}/history.csv: &curve
          x: step
          y: supervised_loss

  classifier:
    matrix:
      method: ${sweep.classifier.methods}
      fraction: ${sweep.classifier.fractions}
      seed: ${sweep.seeds}
    cmd: python -m elscope.stages train classifier ${item.method} ${item.fraction} ${item.seed}
    deps:
      - data/gate.json
      - src/elscope/training/augment.py
      - src/elscope/data/synthetic/blemishes.py
      - src/elscope/data/synthetic/designs.py
      - src/elscope/data/fractions.py
      - src/elscope/evaluation/assessment.py
      - src/elscope/evaluation/cells.py
      - src/elscope/evaluation/classes.py
      - src/elscope/evaluation/figures.py
      - src/elscope/imaging/cell.py
      - src/elscope/inference/predictions.py
      - src/elscope/networks/backbone.py
      - src/elscope/networks/classifier.py
      - src/elscope/networks/depthwise.py
      - src/elscope/networks/fusion.py
      - src/elscope/networks/losses.py
      - src/elscope/networks/slim_vgg.py
      - src/elscope/training/batches.py
      - src/elscope/training/classifying.py
      - src/elscope/training/export.py
      - src/elscope/training/loop.py
      - src/elscope/training/methods.py
    params:
      - profile
      - classifier
      - methods.${item.method}
    outs:
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/model
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/weights.safetensors
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/figures
    metrics:
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/metrics.json
    plots:
      - runs/classifier/${item.method}-${item.fraction}-seed${item.seed}/history.csv: *curve

  detector:  # only those that sweep.detectors names: none by default
    foreach: ${sweep.detectors}
    do:
      cmd: python -m elscope.stages detector ${key}
      deps:
        - ${item}
        - data/gate.json
        - src/elscope/data/synthetic/composed.py
        - src/elscope/networks/backbone.py
        - src/elscope/networks/detector.py
        - src/elscope/training/detection.py
        - src/elscope/training/loop.py
      params: [profile, detector]
      outs:
        - runs/detector/${key}/model
        - runs/detector/${key}/weights.safetensors
        - runs/detector/${key}/figures
        - runs/detector/${key}/history.csv
      metrics:
        - runs/detector/${key}/metrics.json

  summarise:
    cmd: python -m elscope.stages summarise
    deps:
      - runs/classifier
      - runs/segmenter
    params: [sweep]
    outs: [reports/label_efficiency.csv]
    plots: [reports/label_efficiency.png]

  promote:
    cmd: python -m elscope.stages promote
    deps:
      - reports/label_efficiency.csv
      - src/elscope/evaluation/pairing.py
      - src/elscope/registry/promotion.py
    outs:
      - models:
          persist: true  # the champions keep serving while this stage runs
      - tracking/promotion.txt:
          cache: false  # missing from a new MLflow store, which this stage then fills
    metrics: [reports/served.json]
