import pytest

from export.datasets import load_dataset
from export.training.trials import load_examples
from tests.export.cued import quick_recipe, write_dataset


@pytest.fixture(scope="package")
def dataset(tmp_path_factory):
    return load_dataset(write_dataset(tmp_path_factory.mktemp("cued")))


@pytest.fixture(scope="package")
def examples(dataset):
    return load_examples(dataset, quick_recipe())
