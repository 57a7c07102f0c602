"""The rules are those of the SI Brochure, section 5.4, and of NIST SP 811, chapter 7."""

import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photocal.analysis import si_text
from photocal.analysis.si import UPRIGHT, number_text, power_of
from support.documents import read_number


@pytest.mark.parametrize(
    ("text", "styled"),
    [
        ("1e5, 1e+08 and 8.2e-6 V", "10⁵, 10⁸ and 8.2 × 10⁻⁶ V"),
        ("-1000075.3", "−1 000 075.3"),
        ("0.00012345 and 1550.1234", "0.000 123 45 and 1550.1234"),
        ("1 counts/s", "1 s⁻¹"),
        ("6.4 ppm", "6.4 × 10⁻⁶"),
        ("23.00 °C (22.98 to 23.00 °C)", "23.00 °C (22.98 °C to 23.00 °C)"),
        ("2 to 3 ppm", "2 × 10⁻⁶ to 3 × 10⁻⁶"),
        ("4 ppm + 2 µV", "4 × 10⁻⁶ + 2 µV"),
        ("-10 to 10 V", "−10 V to 10 V"),
        ("1520, 1550 nm", "1520 nm, 1550 nm"),
        ("178742 to 195910 per second", "178 742 s⁻¹ to 195 910 s⁻¹"),
        ("2 to 3 more", "2 to 3 more"),
        (
            "SDX-11530, 53220A, 2026-03-14, 1/e², APL 7, 051302",
            "SDX-11530, 53220A, 2026-03-14, 1/e², APL 7, 051302",
        ),
    ],
)
def test_a_sentence_is_put_into_si_style(text, styled):
    assert re.sub(r"\s", " ", si_text(text)) == styled
    assert si_text(si_text(text)) == si_text(text)


def test_starred_letters_become_italics():
    assert si_text("*G* *h* *α* *η* *τ* 2*3") == "𝐺 ℎ 𝛼 𝜂 𝜏 2*3"
    assert "".join(UPRIGHT[each] for each in "𝐺ℎ𝛼𝜂𝜏") == "Ghαητ"


@settings(derandomize=True, max_examples=200)
@given(st.integers(-(10**12), 10**12).filter(bool), st.integers(-20, 12))
def test_a_printed_number_reads_back_with_every_digit(digits, power):
    number = Decimal(digits).scaleb(power)
    assert read_number(number_text(number)).as_tuple() == number.as_tuple()


@pytest.mark.parametrize(
    ("unit", "base", "power"),
    [
        ("ns", "s", -9),
        ("uV", "V", -6),
        ("mA/W", "A/W", -3),
        ("%", "1", -2),
        ("1", "s", None),
        ("m", "s", None),
    ],
)
def test_a_unit_is_a_multiple_of_its_own_base_only(unit, base, power):
    assert power_of(unit, base) == power
