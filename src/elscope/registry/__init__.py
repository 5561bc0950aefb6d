"""Export, MLflow logging and promotion."""
