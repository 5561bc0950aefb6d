"""The autoencoder of Otamendi et al. 2022 (table I), at any input size."""

from torch import Tensor, nn

# Filters, kernel and stride. The decoder is the paper's too, and so no exact mirror.
_ENCODER = [(32, 2, 2), (16, 2, 2), (8, 4, 1), (16, 2, 2), (8, 4, 1), (16, 4, 1), (8, 4, 1)]
_DECODER = [(8, 4, 1), (16, 4, 1), (8, 4, 1), (16, 2, 2), (8, 4, 1), (16, 2, 2), (1, 2, 2)]
_SLOPE = 0.025
_TYPICAL = 0.68  # brightness of a prepared cell


class Autoencoder(nn.Module):
    """Images (N, 1, size, size) from 0 to 1, through `latent` numbers, to images again."""

    def __init__(self, size: int, latent: int) -> None:
        super().__init__()
        code = (_ENCODER[-1][0], size // 8, size // 8)
        width = code[0] * code[1] * code[2]
        self.layers = nn.Sequential(
            *_stack(1, _ENCODER, nn.Conv2d),
            *(nn.Flatten(), nn.Linear(width, latent), nn.LayerNorm(latent), nn.LeakyReLU(_SLOPE)),
            *(nn.Linear(latent, width), nn.LeakyReLU(_SLOPE), nn.Unflatten(1, code)),
            *_stack(code[0], _DECODER, nn.ConvTranspose2d)[:-1],
        )

    def forward(self, images: Tensor) -> Tensor:
        return self.layers(4 * (images - _TYPICAL)).float().sigmoid()


def _stack(channels: int, layers: list[tuple[int, int, int]], strided: type[nn.Module]) -> list[nn.Module]:
    """At stride 1, a transposed convolution is a convolution."""
    stack: list[nn.Module] = []
    for filters, kernel, stride in layers:
        if stride == 1:
            stack += [nn.ZeroPad2d((1, 2, 1, 2)), nn.Conv2d(channels, filters, kernel)]
        else:
            stack.append(strided(channels, filters, kernel, stride))
        stack.append(nn.LeakyReLU(_SLOPE))
        channels = filters
    return stack
