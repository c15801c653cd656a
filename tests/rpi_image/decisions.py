"""Run on each architecture: print, exactly, what a model decides on the start of a recording."""

import itertools
import json
import platform
import sys

import numpy

import edge
from edge.sources.files import open_recording


def decide(model, engine, path, count):
    recording = open_recording(path)
    decoder = edge.Decoder.for_stream(model, recording.info, engine)
    rows = [
        [each.time_s, *each.probabilities, *each.logits, each.quality, each.features.hex(), each.faults.hex()]
        for each in itertools.islice(pushed_by_the_second(decoder, recording), count)
    ]
    return {"kernel": decoder.kernel, "decisions": rows}


def pushed_by_the_second(decoder, recording):
    """So that an emulator does not decode a whole block of which only the start is wanted."""
    for block in recording.blocks():
        for start in range(0, len(block), 250):
            yield from decoder.push(block[start : start + 250])


if __name__ == "__main__":
    where = {"machine": platform.machine(), "numpy": numpy.__version__, "package": edge.__file__}
    print(json.dumps(where | {"results": [decide(*case) for case in json.loads(sys.argv[1])]}))
