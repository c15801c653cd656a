"""Annotated recordings for training and evaluation."""

from export.datasets.dataset import Dataset, Run, load_dataset

__all__ = ["Dataset", "Run", "load_dataset"]
