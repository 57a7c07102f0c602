"""How the ratio changes as the input is dimmed, and whether the ranges agree with their certificates."""

import itertools
import math
from statistics import stdev

from photocal import InputError
from photocal.analysis import (
    Cell,
    Check,
    Column,
    Figure,
    Quantity,
    Result,
    Series,
    Table,
    Uncertain,
    coverage_factor,
    degrees_of_freedom,
    exact,
    total,
)
from photocal.run import Evidence
from photocal_procedures.detector.calibrated import Calibrated, Ratio
from photocal_procedures.detector.corrections import DIM_SETTINGS
from photocal_procedures.detector.maths.equations import RATIO_STABILITY
from photocal_procedures.detector.ratio_steadiness import AGAIN, with_unrest
from photocal_procedures.rows import (
    require_among,
)

_STEP_LEVEL = 0.9999


def analyse_ratio(evidence: Evidence) -> Result:
    light = Calibrated(evidence)
    require_among(light.reference_rows, "part", ("own", "held", AGAIN))
    own = sorted(light.ratios("own", RATIO_STABILITY), key=lambda each: each.input_dB)
    held = _held(own, light.ratios("held", RATIO_STABILITY))
    # Each link of this chain compares two readings on the same ranges.
    relative = [exact(1.0)]
    for before, now in itertools.pairwise(own):
        relative.append(relative[-1] * held.get(now.input_dB, now).number / before.number)
    relative = with_unrest(evidence, relative, own, light.ratios(AGAIN, RATIO_STABILITY))
    dim = relative[-DIM_SETTINGS:]
    spread = stdev(each.x for each in dim)
    beyond = evidence.inputs.error(evidence.key("dim"), spread, RATIO_STABILITY, DIM_SETTINGS - 1)
    when_dim = total(dim) / DIM_SETTINGS + beyond
    steps = {
        each.input_dB: each.number / held[each.input_dB].number - 1 for each in own if each.input_dB in held
    }

    result = Result("Output-to-monitor ratio", conditions=light.conditions())
    result.values = {
        "ratio": Quantity(own[0].number, "1"),
        "relative": [
            Quantity(number, "1", {"input_attenuation_dB": each.input_dB})
            for each, number in zip(own, relative, strict=True)
        ],
        "relative_when_dim": Quantity(when_dim, "1"),
        "range_steps": [Quantity(step, "1", {"input_attenuation_dB": dB}) for dB, step in steps.items()],
        **light.logged(),
    }
    result.checks = [_bound_check(evidence, light, own[0])]
    result.checks += [_step_check(*each, light.is_trap) for each in steps.items()]
    stated = light.optics.ratio_stability_u_percent / 100
    if abs(when_dim.x - 1) > 4 * math.hypot(stated, when_dim.u):
        result.warnings.append(
            f"The ratio changes by {100 * (when_dim.x - 1):+.2f} % as the input is dimmed, far more than "
            "`ratio_stability_u_percent`. The correction assumes that the reference is linear within a range."
        )
    result.warnings += [
        f"At {now.input_dB:g} dB a range changes with no `held` reading, so the certificates give its step."
        for before, now in itertools.pairwise(own)
        if now.input_dB not in held
        and (before.monitor_range, before.setting) != (now.monitor_range, now.setting)
    ]
    result.tables = [_table(own, relative, steps, when_dim, light.is_trap)]
    result.figures = [_figure(own, relative)]
    result.method = (
        "The output and the monitor were read together, between dark readings, at each input attenuation. "
        "Wherever a range changed, the same light was read on the old range and on the new, so that the "
        "change of the ratio is free of the steps between ranges."
    )
    return result


def _held(own: list[Ratio], held: list[Ratio]) -> dict[float, Ratio]:
    """By input attenuation. Each is the same light as one of `own`, on the ranges of the setting before."""
    for ratios in (own, sorted(held, key=lambda each: each.input_dB)):
        for before, now in itertools.pairwise(ratios):
            if before.input_dB == now.input_dB:
                raise now.rows.error(0, f"this `part` has another block at {now.input_dB:g} dB already.")
    if len(own) <= DIM_SETTINGS:
        raise InputError(f'the part "own" needs more than {DIM_SETTINGS} input attenuations, not {len(own)}.')
    for each in held:
        if each.input_dB not in [other.input_dB for other in own[1:]]:
            raise each.rows.error(0, 'a "held" block needs an "own" one at its attenuation, and one before.')
    return {each.input_dB: each for each in held}


def _bound_check(evidence: Evidence, light: Calibrated, first: Ratio) -> Check:
    bound = light.optics.largest_ratio * 10 ** (-evidence.parameters["attenuator_dB"] / 10)
    inside = 1.0 if light.is_trap else light.optics.fibre_end(evidence.inputs).x
    found = first.number.x * inside
    detail = (
        f"{found:.3g} reaches the output; `largest_ratio`, on which the flux limit rests, allows {bound:.3g}."
    )
    return Check("Ratio within its bound", found <= bound, detail)


def _step_check(input_dB: float, step: Uncertain, is_trap: bool) -> Check:
    limit = coverage_factor(degrees_of_freedom(step), _STEP_LEVEL) * step.u
    detail = f"the ratio steps by {100 * step.x:+.3f} %; the certificates explain ±{100 * limit:.3f} %."
    if not (passed := abs(step.x) <= limit):
        detail += (
            " The monitor or the trap's converter is not as its certificate says, or settles too slowly. "
            "Compare their `ranges` in the bench file with the certificates, and switch off "
            "any low-pass filter."
            if is_trap
            else " A meter is not as its certificate says, or settles too slowly. Compare the `ranges` of "
            "monitor and reference in the bench file with the certificates, or calibrate "
            "their linearity again."
        )
    return Check(f"Range change at {input_dB:g} dB", passed, detail)


def _table(
    own: list[Ratio], relative: list[Uncertain], steps: dict[float, Uncertain], dim: Uncertain, is_trap: bool
) -> Table:
    columns = [
        Column("Input attenuation", "dB"),
        Column("Monitor's range", "dBm", ".3g"),
        Column("Trap's gain", "V/A", ".0e") if is_trap else Column("Reference's range", "dBm", ".3g"),
        Column("Change of the ratio", "%", ".3f"),
        Column("u", "%", ".3f"),
        Column("Step at the range change", "%", ".3f"),
    ]
    rows: list[list[Cell]] = [
        [
            each.input_dB,
            each.monitor_range,
            each.setting,
            100 * (number.x - 1),
            100 * number.u,
            100 * steps[each.input_dB].x if each.input_dB in steps else None,
        ]
        for each, number in zip(own, relative, strict=True)
    ]
    note = (
        f"The ratio is {own[0].number.x:.5g} at {own[0].input_dB:g} dB. At single-photon level it is taken "
        f"to differ from that by {100 * (dim.x - 1):+.3f} %, with u = {100 * dim.u:.3f} %."
    )
    return Table("ratio", "Ratio against input attenuation", columns, rows, note)


def _figure(own: list[Ratio], relative: list[Uncertain]) -> Figure:
    settings = [each.input_dB for each in own]
    series = [
        Series(label, "points", x, [100 * (n.x - 1) for n in numbers], [200 * n.u for n in numbers])
        for label, x, numbers in (
            ("Ranges joined by measurement", settings, relative),
            ("By their certificates", [dB + 0.3 for dB in settings], [r.number / own[0].number for r in own]),
        )
    ]
    return Figure("ratio", "Change of the ratio (k = 2)", "Input attenuation (dB)", "Change (%)", series)
