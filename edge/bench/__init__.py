"""How quickly this device decodes, and in what state it is."""

from edge.bench.latency import Latency
from edge.bench.machine import Machine, read_machine
from edge.bench.stages import step_latency
from edge.bench.survey import BenchSettings, EngineResult, Survey, survey_device

__all__ = [
    "BenchSettings",
    "EngineResult",
    "Latency",
    "Machine",
    "Survey",
    "read_machine",
    "step_latency",
    "survey_device",
]
