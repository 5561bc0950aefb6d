"""The fusion classifier of Wang et al. 2023."""
