import pytest

from photocal.reports.rounding import rounded


@pytest.mark.parametrize(
    ("value", "uncertainty", "expected"),
    [
        (10.05762, 0.027, ("10.058", "0.027")),  # JCGM 100, 7.2.6
        (100.02147, 0.00079, ("100.02147", "0.00079")),  # JCGM 100, 7.2.4
        (1.23456, 0.0996, ("1.23", "0.10")),
        (-1000340981, 6018, ("-1.0003410e9", "0.0000060e9")),
        (-1.21e-5, 4.4e-6, ("-12.1e-6", "4.4e-6")),
        (-1e-9, 0.5, ("0.00", "0.50")),
        (3.0, 250.0, ("0.00e3", "0.25e3")),
    ],
)
def test_value_is_rounded_to_two_digits_of_its_uncertainty(value, uncertainty, expected):
    assert rounded(value, uncertainty) == expected
