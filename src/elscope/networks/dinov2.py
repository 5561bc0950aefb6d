"""DINOv2-small (Oquab et al. 2023) as an ONNX graph without weights. `inference.dinov2` fills it from the hub's file.

Its tensors have the names that they have in that file.
"""

import itertools

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from elscope.inference.dinov2 import SIZE

_BLOCKS = 10  # of twelve. The last two know more of objects than of textures
_WIDTH, _HEADS, _PATCH, _TRAINED_GRID = 384, 6, 14, 37
_GRID = SIZE // _PATCH
_MEAN, _SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # ImageNet's


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self._names = map(str, itertools.count())

    def __call__(self, operator: str, *inputs: str | np.ndarray | list[int] | float, **attributes: object) -> str:
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self.nodes.append(helper.make_node(operator, names, [output := next(self._names)], **attributes))  # type: ignore[arg-type]
        return output

    def _constant(self, value: np.ndarray | list[int] | float) -> str:
        return self(
            "Constant", value=numpy_helper.from_array(np.array(value, "i8" if isinstance(value, list) else "f4"))
        )

    def linear(self, tokens: str, name: str) -> str:
        return self("Add", self("MatMul", tokens, self("Transpose", f"{name}.weight")), f"{name}.bias")

    def norm(self, tokens: str, name: str) -> str:
        return self("LayerNormalization", tokens, f"{name}.weight", f"{name}.bias", epsilon=1e-6)


def dinov2_graph() -> bytes:
    """From `images` (N, 1, SIZE, SIZE), between 0 and 1, to `patches` (N, 384, 16, 16)."""
    op = _Graph()
    tokens = _embedded(op)
    for block in range(_BLOCKS):
        name = f"encoder.layer.{block}"
        attended = _attention(op, op.norm(tokens, f"{name}.norm1"), f"{name}.attention")
        tokens = op("Add", tokens, op("Mul", attended, f"{name}.layer_scale1.lambda1"))
        hidden = op("Gelu", op.linear(op.norm(tokens, f"{name}.norm2"), f"{name}.mlp.fc1"))
        tokens = op("Add", tokens, op("Mul", op.linear(hidden, f"{name}.mlp.fc2"), f"{name}.layer_scale2.lambda1"))
    patches = op("Slice", op.norm(tokens, "layernorm"), [1], [1 + _GRID**2], [1])
    op("Reshape", op("Transpose", patches, perm=[0, 2, 1]), [0, _WIDTH, _GRID, _GRID])
    op.nodes[-1].output[0] = "patches"
    images, features = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", *shape])
        for name, shape in (("images", (1, SIZE, SIZE)), ("patches", (_WIDTH, _GRID, _GRID)))
    )
    graph = helper.make_graph(op.nodes, "dinov2-small", [images], [features])
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 20)], ir_version=9).SerializeToString()


def _embedded(op: _Graph) -> str:
    """The class token, then a token for each patch, each with its position added."""
    mean, spread = (np.reshape(values, (3, 1, 1)) for values in (_MEAN, _SPREAD))
    colour, layer = op("Div", op("Sub", "images", mean), spread), "embeddings.patch_embeddings.projection"
    patches = op("Conv", colour, f"{layer}.weight", f"{layer}.bias", strides=[_PATCH] * 2)

    trained = "embeddings.position_embeddings"
    grid = op("Transpose", op("Slice", trained, [1], [1 + _TRAINED_GRID**2], [1]), perm=[0, 2, 1])
    grid = op("Reshape", grid, [1, _WIDTH, _TRAINED_GRID, _TRAINED_GRID])
    patches = op("Add", patches, op("Resize", grid, "", "", [1, _WIDTH, _GRID, _GRID], mode="cubic"))
    patches = op("Transpose", op("Reshape", patches, [0, _WIDTH, -1]), perm=[0, 2, 1])

    first = op("Add", "embeddings.cls_token", op("Slice", trained, [0], [1], [1]))
    for_each_image = op("Expand", first, op("Shape", op("Slice", patches, [0], [1], [1])))
    return op("Concat", for_each_image, patches, axis=1)


def _attention(op: _Graph, tokens: str, name: str) -> str:
    def by_head(part: str, order: list[int]) -> str:
        projected = op.linear(tokens, f"{name}.attention.{part}")
        return op("Transpose", op("Reshape", projected, [0, 0, _HEADS, -1]), perm=order)

    scores = op("MatMul", by_head("query", [0, 2, 1, 3]), by_head("key", [0, 2, 3, 1]))
    weights = op("Softmax", op("Mul", scores, (_WIDTH // _HEADS) ** -0.5))
    joined = op("Transpose", op("MatMul", weights, by_head("value", [0, 2, 1, 3])), perm=[0, 2, 1, 3])
    return op.linear(op("Reshape", joined, [0, 0, _WIDTH]), f"{name}.output.dense")
