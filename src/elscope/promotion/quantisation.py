"""Write an int8 copy of an exported network."""

import logging
import tempfile
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import openvino

from elscope.data.manifest import Manifest
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inference.model import INT8_FILE, ONNX_FILE, SPEC_FILE, ModelSpec
from elscope.io.files import write_bytes

_CELLS = 128  # whose activations set the ranges
_FLOAT_CONVOLUTIONS = 6  # the first ones. Their channels differ so much in range that one scale would wipe most out


def quantise(folder: Path, cells: Manifest) -> None:
    logging.getLogger("torch.utils.cpp_extension").addFilter(lambda _: False)  # on import, NNCF makes it look for CUDA
    import nncf

    size = (spec := ModelSpec.read(folder / SPEC_FILE)).size
    samples = [
        prepare(read_image(path), size)[None, None] / np.float32(255) for path in cells.thinned_to(_CELLS).paths()
    ]
    nncf.set_log_level(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(StringIO()):  # NNCF's progress bars
        graph = Path(scratch, INT8_FILE)
        network = _in_half_precision(_up_to_logits(folder / ONNX_FILE, spec), Path(scratch, "half.xml"))
        quantised = nncf.quantize(
            network,
            nncf.Dataset(samples),
            preset=nncf.QuantizationPreset.MIXED,
            subset_size=len(samples),
            ignored_scope=nncf.IgnoredScope(names=_left_in_float(network), validate=False),
            # With weights of seven bits, CPUs without VNNI compute the same as those with it.
            advanced_parameters=nncf.AdvancedQuantizationParameters(overflow_fix=nncf.OverflowFix.ENABLE),
        )
        openvino.save_model(quantised, graph)
        for file in (graph.with_suffix(".bin"), graph):  # the graph last, because it marks the copy as complete
            write_bytes(folder / file.name, file.read_bytes())


def _left_in_float(network: openvino.Model) -> list[str]:
    layers = [(layer.friendly_name, layer.get_type_name()) for layer in network.get_ordered_ops()]
    first = [index for index, (_, kind) in enumerate(layers) if kind.endswith("Convolution")][
        : _FLOAT_CONVOLUTIONS + 1
    ][-1]
    return [name for index, (name, _) in enumerate(layers) if index < first or "cell_head" in name]


def _up_to_logits(path: Path, spec: ModelSpec) -> openvino.Model:
    """Without the softmax of the pixels, and the resizing before it. `Model` does those."""
    network = openvino.Core().read_model(path)
    network.reshape([1, 1, spec.size, spec.size])
    if spec.task != "segmenter":
        return network
    pixels = network.get_results()[0]
    logits = pixels.input_value(0).get_node().input_value(0)
    if logits.get_node().get_type_name() == "Interpolate":
        logits = logits.get_node().input_value(0)
    pixels.input(0).replace_source_output(logits)
    network.validate_nodes_and_infer_types()
    return network


def _in_half_precision(network: openvino.Model, scratch: Path) -> openvino.Model:
    """This halves the weights that stay floats. OpenVINO does not do it once a network is quantised."""
    openvino.save_model(network, scratch, compress_to_fp16=True)
    return openvino.Core().read_model(scratch, config={"ENABLE_MMAP": False})
