"""The network on ONNX Runtime."""

from edge.engines.base import Image, Outputs
from edge.errors import BundleError, import_extra


class OnnxNetwork:
    kernel = "mlas"

    def __init__(self, model: bytes) -> None:
        runtime = import_extra("onnxruntime", "onnx")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        # An x86 CPU without VNNI would otherwise saturate sums of two products at 16 bits.
        options.add_session_config_entry("session.x64quantprecision", "1")
        try:
            self._session = runtime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # its exception classes share no narrower base
            raise BundleError(f"ONNX Runtime {runtime.__version__} refuses model.onnx: {error}") from error

    def run(self, image: Image) -> Outputs:
        logits, features = self._session.run(("logits", "features"), {"image": image[None]})
        return logits[0], features[0]
