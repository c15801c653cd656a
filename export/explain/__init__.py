"""What a model listens to: the sensorimotor rhythm, or an artefact."""

from export.explain.explanation import Explanation, explain
from export.explain.findings import summarise

__all__ = ["Explanation", "explain", "summarise"]
