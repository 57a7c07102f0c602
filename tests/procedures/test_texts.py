from photocal_procedures.texts import power_text


def test_a_power_takes_the_largest_unit_that_it_fills():
    assert [power_text(each) for each in (1.5, 0.012345678, 1e-4)] == ["1.5 W", "12.35 mW", "0.1 mW"]
    assert [power_text(each, 3, 1e-12) for each in (1.2345e-4, 5e-13)] == ["123 µW", "0.5 pW"]
