"""The cell detector and the augmentation of Otamendi et al. 2021."""
