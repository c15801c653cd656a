import pytest

from tests.edge.therapy.bench import Bench


@pytest.fixture
def bench():
    made = []

    def make(*arguments, **settings):
        made.append(Bench(*arguments, **settings))
        return made[-1]

    yield make
    for one in made:
        one.close()
