import numpy as np
import pytest

from edge.engines import open_front_end
from edge.errors import SettingsError
from edge.frontend import FrontEndSettings, Plan, ReferenceFrontEnd
from tests.eeg import noise

MIXING = ((1, -0.3, 0), (0, 1, 0), (0, -0.3, 1))


@pytest.fixture(params=[ReferenceFrontEnd, open_front_end])
def images(request):
    def run(samples, mixing=MIXING, inverted=()):
        plan = Plan.make(FrontEndSettings(mixing=mixing), 250, inverted=inverted)
        return np.array([window.image for window in request.param(plan).push(samples)], dtype=int)

    return run


def test_a_mix_is_the_same_filter_applied_to_the_samples(images):
    samples = noise(4)
    assert np.abs(images(samples) - images(samples @ np.transpose(MIXING), None)).mean() < 0.1
    assert np.abs(images(samples) - images(samples, None)).mean() > 2


def test_a_channel_wired_the_other_way_round_gives_the_same_image(images):
    samples = noise(4)
    assert np.abs(images(samples) - images(samples * [1, -1, 1], inverted=[1])).mean() < 0.2


@pytest.mark.parametrize("mixing", [1, [1, 0, 0], MIXING[:2], ((3, 3, 0),) * 3, ((0, 0, 0),) * 3, (("1", 0, 0),) * 3])
def test_a_wrong_mix_is_refused(mixing):
    with pytest.raises(SettingsError, match="mixing"):
        FrontEndSettings(mixing=mixing)
