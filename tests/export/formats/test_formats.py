import dataclasses

import numpy as np
import onnx
import onnxruntime
import pytest
from ai_edge_litert.interpreter import Interpreter, OpResolverType

from edge.engines.reference import ReferenceNetwork
from edge.errors import BundleError, MindgripError
from edge.frontend import FrontEndSettings
from export.formats import FloatGraph, quantise, verify_bundle
from tests.graphs import random_bundle, random_images, random_network

NETWORKS = {
    "paper": {"depths": (3, 3, 3)},
    "skip": {"depths": (2, 1, 2), "skip": True},
    "odd": {"frontend": FrontEndSettings(hop_samples=25, frequencies_hz=(6, 9, 12, 15, 20)), "classes": tuple("abcd")},
}


@pytest.fixture(params=NETWORKS)
def bundle(request):
    return random_bundle(**NETWORKS[request.param])


def assert_close_to_reference(bundle, run):
    for image in random_images(8, bundle.graph.image_shape, seed=1):
        for got, expected in zip(run(image[None]), ReferenceNetwork(bundle.graph).run(image), strict=True):
            assert (got.dtype, got.shape) == (np.int8, (1, len(expected)))
            assert np.abs(got[0].astype(int) - expected).max() <= 6


def test_stock_onnx_runtime_runs_it_on_integer_kernels(bundle, tmp_path):
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath = str(tmp_path / "optimised.onnx")
    options.log_severity_level = 3
    options.add_session_config_entry("session.x64quantprecision", "1")
    session = onnxruntime.InferenceSession(bundle.onnx, options)
    assert_close_to_reference(bundle, lambda image: session.run(None, {"image": image}))
    operators = {node.op_type for node in onnx.load(tmp_path / "optimised.onnx").graph.node}
    assert "QLinearConv" in operators
    assert not operators & {"Conv", "Gemm", "Add"}


@pytest.mark.parametrize("kernels", [OpResolverType.AUTO, OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES])
def test_stock_litert_runs_it_with_no_float_tensor(bundle, kernels):
    interpreter = Interpreter(model_content=bundle.tflite, experimental_op_resolver_type=kernels)
    assert {tensor["dtype"] for tensor in interpreter.get_tensor_details()} == {np.int8, np.int32}
    interpreter.allocate_tensors()

    def run(image):
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], image)
        interpreter.invoke()
        return [interpreter.get_tensor(output["index"]) for output in interpreter.get_output_details()]

    assert_close_to_reference(bundle, run)


def logit_error(network, images):
    graph = quantise(network, images)
    output = graph.quantisations[-1]
    logits = np.array([ReferenceNetwork(graph).run(image)[0] for image in images], dtype=float)
    exact = network.logits(images)
    return np.std((logits - output.zero_point) * output.scale - exact) / exact.std(axis=0).mean()


@pytest.mark.parametrize("skip", [False, True])
def test_int8_logits_follow_the_float_ones(skip):
    assert logit_error(random_network(depths=(2, 2, 2), skip=skip), random_images(32)) < 0.2


def test_a_filter_emptied_by_weight_decay_keeps_its_bias():
    network = random_network()
    network.layers[0].weights[:2] = np.array([0, 1e-30], np.float32)[:, None, None, None]
    network.layers[0].bias[:2] = 2.0
    assert logit_error(network, random_images(32)) < 0.2


def test_a_diverged_network_is_refused():
    first, *rest = random_network().layers
    with pytest.raises(MindgripError, match="diverged"):
        quantise(FloatGraph((dataclasses.replace(first, bias=first.bias * np.nan), *rest)), random_images(4))


def test_verification_passes_a_true_bundle_and_catches_a_stranger_inside():
    bundle, images = random_bundle(), random_images(16)
    assert verify_bundle(bundle, images)["native"] == {"mean": 0, "worst": 0}
    for runtime in ("onnx", "tflite"):
        with pytest.raises(BundleError, match=f"{runtime} engine"):
            verify_bundle(dataclasses.replace(bundle, **{runtime: getattr(random_bundle(seed=1), runtime)}), images)
