"""Every built-in procedure passes the tests that photocal ships, in the short sequence of some template."""

import re
import tomllib

import pytest

from photocal import plugins
from photocal.plan.templates import templates, write_template
from photocal.run import BenchProcedure
from photocal.testing import ProcedureTests
from support.ref_types import listed_ref_types, ref_types_of

MORE_STEPS = {
    "cvc": """
[[steps]]
name = "validation"
procedure = "cvc-validation"
parameters = { points = 9, sweeps = 3, gains_V_per_A = [1e6] }

[[steps]]
name = "check"
procedure = "cvc-check-standard"
parameters = { points = 9, sweeps = 3, gains_V_per_A = [1e6] }

[[steps]]
name = "prompt"
procedure = "prompt"
parameters = { text = "Close the door." }

[[steps]]
name = "wait"
procedure = "wait"
parameters = { for_s = 1500 }

[[steps]]
name = "room"
procedure = "wait-for-temperature"
parameters = { temperature_C = [20, 26], stable_within_K = 1, stable_for_s = 120 }
""",
    "spd-fibre": """
[[steps]]
name = "source"
procedure = "spd-source-stability"
parameters = { readings = 20 }

[[steps]]
name = "again"
procedure = "spd-efficiency"
parameters = { rates_cps = [3e4, 1e5, 4e5], target_u_percent = 0.5, ratio_repeats = 1, joint = "splice" }

[[steps]]
name = "pool"
procedure = "spd-pool"
parameters = { runs = ["dut", "again"] }

[[steps]]
name = "pulsed"
procedure = "spd-laser"
parameters = { repetition_MHz = 76, joint = "splice" }
""",
    "snspd": """
[[steps]]
name = "spectrum"
procedure = "spd-wavelength"
parameters = { polarization = "polarization", dead_time = "rate", fibre_loss_u_percent = 0.1 }
hold.bias.voltage_V = { from = "iv", result = "bias_V" }

[[steps]]
name = "jitter"
procedure = "spd-jitter"
parameters = { attenuations_dB = [32, 32, 31], pulses_per_sync = 200, records = 2 }
hold.bias.voltage_V = { from = "iv", result = "bias_V" }

[[steps]]
name = "trigger"
procedure = "spd-trigger-level"
parameters = { attenuations_dB = [32, 32, 31] }
hold.bias.voltage_V = { from = "iv", result = "bias_V" }
""",
}
"""By template, the procedures that its short sequence leaves out."""
TO_THE_DETECTOR = (
    'name = "fibre"\nprocedure = "connect-fibre"\nparameters = { to = ["dut"], joint = "splice" }'
)


def sequence_of(template):
    short = templates()[template] / "short-sequence.toml"
    path = short if short.exists() else short.with_name("sequence.toml")
    text = path.read_text(encoding="utf-8")
    if template == "cvc":  # one range shows as much as six
        text = re.sub(r"gains_V_per_A = \[.*?\], ", "", text).replace(
            "points", "gains_V_per_A = [1e6], points"
        )
    if template == "snspd" and "connect-fibre" not in text:  # or else each resume would splice anew
        text = text.replace('name = "attenuators"', f'{TO_THE_DETECTOR}\n[[steps]]\nname = "attenuators"')
    return text + MORE_STEPS.get(template, "")


@pytest.mark.parametrize("template", sorted(templates()))
def test_its_procedures_pass_the_shipped_tests(template, tmp_path):
    """All in one test, since parallel workers would each run the nights that they share."""
    write_template(template, tmp_path)
    (tmp_path / "sequence.toml").write_text(sequence_of(template), encoding="utf-8")

    class Tests(ProcedureTests):
        sequence, adaptive = tmp_path / "sequence.toml", ("room", "polarization")

    for name in filter(lambda name: name.startswith("test_"), vars(ProcedureTests)):
        getattr(Tests(), name)()
    assert ref_types_of(Tests()._nights.straight) <= listed_ref_types(), "Add these to docs/dcc.md."


def test_no_procedure_is_left_out():
    tried = {step["procedure"] for name in templates() for step in tomllib.loads(sequence_of(name))["steps"]}
    left_out = plugins.offered("procedures", BenchProcedure).keys() - tried
    assert not left_out, "Add these to a template's short sequence, or to MORE_STEPS."
