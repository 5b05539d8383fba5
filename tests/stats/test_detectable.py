import pytest
from scipy import stats

from napari_wsbary.stats.estimates import detectable


@pytest.mark.parametrize("freedom", [1, 3, 30])
@pytest.mark.parametrize("noise", [1e-7, 1e-30])
def test_with_next_to_no_noise_only_the_error_of_its_estimate_is_left(freedom, noise):
    expected = (stats.chi2.ppf(0.8, freedom) / freedom) ** 0.5
    assert detectable(2, noise, freedom) == pytest.approx(2 * expected, rel=1e-3)
