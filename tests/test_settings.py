"""What a mistaken setting is told."""

import pytest

from geobeam import InputError
from geobeam.model.settings import Settings


def refusal(**values):
    with pytest.raises(InputError) as caught:
        Settings.parse({"satellite_longitude_deg": 9, "beams": 1, **values}, "towns.geojson")
    return str(caught.value)


@pytest.mark.parametrize("key", ["gateways", "name", "antenna_type_code", "eirp_dbw"])
def test_a_key_that_is_like_none_gets_no_guess(key):
    message = refusal(payload={key: 4})
    assert "did you mean" not in message and "the keys are preset, frequency_ghz" in message


def test_a_list_typed_for_one_number_does_not_blame_the_file():
    message = refusal(pointing_error_deg="0.03,0.05")
    assert message.startswith("`pointing_error_deg` is '0.03,0.05'") and "a sweep" in message
    assert refusal(pointing_error_deg=[0.03, 0.05]).startswith("towns.geojson")
