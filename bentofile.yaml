# `bentoml build` packs the service with the exported champions, or else the starter. It needs no torch, DVC or MLflow.
service: bento:Elscope
description: Finds defects in electroluminescence images of solar cells and modules. POST /predict.
include:
  - /bento.py
  - /.bento/
  - /inspection.yaml
  - /lens.json
python:
  lock_packages: false  # a lock would record the addresses of this machine's package indexes
  packages:
    - filelock>=3.16
    - imagecodecs>=2024.12
    - jinja2>=3.1
    - numpy>=2
    - opencv-python-headless>=4.11
    - openpyxl>=3.1
    - openvino>=2026.5
    - pillow>=11.3
    - pvlib>=0.11
    - pydantic>=2.12
    - pyyaml>=6
    - rawpy>=0.24
    - scipy>=1.13
    - tifffile>=2025.1
    - tqdm>=4.66
