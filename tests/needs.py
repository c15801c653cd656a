"""Tools and data that a test needs: absent, they skip the test, except in CI, where they fail it."""

import importlib
import os
import shutil
from pathlib import Path

import pytest


def missing(reason):
    if os.environ.get("MINDGRIP_REQUIRE_ALL"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def tool(name):
    return shutil.which(name) or missing(f"{name} is not installed")


def module(name):
    try:
        return importlib.import_module(name)
    except ImportError as error:
        return missing(f"{name} cannot be imported: {error}")


def data(relative=""):
    root = os.environ.get("MINDGRIP_DATA")
    if not root or not (Path(root) / relative).exists():
        missing(f"real EEG is absent: set MINDGRIP_DATA to a folder that holds {relative or 'the data sets'}")
    return Path(root).resolve() / relative
