"""The slim VGG16 of Bartler et al. 2018 (table II). It starts from random weights."""

from torch import Tensor, nn

_BLOCKS = [(8, 2), (16, 2), (32, 3), (64, 3), (64, 3)]  # filters, and convolutions before each pooling
_HIDDEN = 128
_MEAN = 0.68  # of prepared cells


class SlimVgg(nn.Module):
    """Its one logit of being defective is the paper's softmax over two."""

    def __init__(self, size: int, outputs: int, dropout: float) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        width = 1
        for filters, convolutions in _BLOCKS:
            for _ in range(convolutions):
                layers += [nn.Conv2d(width, filters, 3, padding=1, bias=False), nn.BatchNorm2d(filters), nn.ELU()]
                width = filters
            layers.append(nn.MaxPool2d(2))
        layers.append(nn.Flatten())
        for inputs in (width * (size >> len(_BLOCKS)) ** 2, _HIDDEN):
            layers += [nn.Linear(inputs, _HIDDEN), nn.ELU(), nn.Dropout(dropout)]
        self.layers = nn.Sequential(*layers, nn.Linear(_HIDDEN, outputs))
        for layer in self.layers:
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.kaiming_normal_(layer.weight)

    def forward(self, images: Tensor) -> Tensor:
        return self.layers(images - _MEAN)
