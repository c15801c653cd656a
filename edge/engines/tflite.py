"""The network on LiteRT, or on its predecessor tflite-runtime."""

from importlib.util import find_spec

from edge.engines.base import Image, Outputs
from edge.errors import MindgripError, import_extra


class TfliteNetwork:
    kernel = "xnnpack"

    def __init__(self, model: bytes) -> None:
        older = not find_spec("ai_edge_litert") and find_spec("tflite_runtime")
        package = "tflite_runtime" if older else "ai_edge_litert"
        runtime = import_extra(f"{package}.interpreter", "tflite")
        try:
            self._interpreter = runtime.Interpreter(model_content=model, num_threads=1)
            self._interpreter.allocate_tensors()
        except (ValueError, RuntimeError, ImportError, AttributeError, SystemError) as error:
            remedy = (
                "; it does not work with NumPy 2, so install ai-edge-litert or use --engine native" if older else ""
            )
            raise MindgripError(f"{package} cannot load model.tflite ({error}){remedy}") from error
        self._image = self._interpreter.get_input_details()[0]["index"]
        self._logits, self._features = (output["index"] for output in self._interpreter.get_output_details())

    def run(self, image: Image) -> Outputs:
        interpreter = self._interpreter
        interpreter.set_tensor(self._image, image[None])
        interpreter.invoke()
        return interpreter.get_tensor(self._logits)[0], interpreter.get_tensor(self._features)[0]
