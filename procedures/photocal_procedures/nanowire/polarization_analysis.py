"""What a `spd-polarization` step states: the paddles' angles, the proof, and the ratio of the two rates."""

from dataclasses import replace
from typing import Any

from photocal import InputError
from photocal.analysis import Column, Condition, Measurand, Quantity, Result, Table
from photocal.run import Evidence
from photocal_procedures.nanowire.conditions import at_bias, logged_conditions
from photocal_procedures.nanowire.polarization_proof import MISFIT, SHORTFALL, SIGNS, WORDS, Proof, proofs
from photocal_procedures.nanowire.summaries import polarization_summary
from photocal_procedures.switch.effects import COUNTING, DEAD_TIME

_MOST_DEAD = 0.5


def analyse_polarization(evidence: Evidence) -> Result:
    parameters, role = evidence.parameters, evidence.parameters["detector"]
    result = Result("Best and worst polarization", item=role)
    found = proofs(evidence, parameters["tolerance_percent"] / 100)
    lit = {nm: proof for nm, proof in found.items() if proof.visits.has_light}
    states = [_state(evidence, nm, proof) for nm, proof in lit.items()]
    result.values = {"states": states, "bias_V": at_bias(evidence).get("bias_V")}
    result.checks = [check for nm, proof in found.items() for check in proof.verdict(nm)]
    is_corrected = bool(parameters["dead_time_ns"])
    result.measurands = [
        Measurand(
            f"Best over worst {'response' if is_corrected else 'count rate'} at {each['laser_nm']:g} nm",
            each["ratio"],
            role,
            "polarization_ratio",
            {"wavelength_nm": each["laser_nm"]}
            | ({} if is_corrected else {"best_rate_cps": each["max"]["count_rate_cps"]}),
        )
        for each in states
        if each["ratio"] is not None
    ]
    result.warnings = [
        f"At {nm:g} nm the paddles change the counts by less than 0.5 %. The detector does not depend on the "
        "polarization, or the light does not pass the controller."
        for nm, proof in lit.items()
        if proof.response.swing < 0.0025 * proof.response.mean
    ]
    result.tables = _tables(states)
    result.figures = [replace(proof.figure(nm), detail=bool(n)) for n, (nm, proof) in enumerate(lit.items())]
    result.conditions = logged_conditions(evidence) | {
        "Wavelength": Condition("wavelength", "nm", found),
        "Polarization": "searched over the Poincaré sphere",
    }
    result.method = (
        "A detector's response is linear in the Stokes vector of its light. That was fitted to the counts at "
        "many settings of a polarization controller, with the controller's retardances and the fibre's "
        "wander, and gives bounds that no state can pass. The counts at the settings stated reached those "
        "bounds, and no neighbouring setting did better."
    )
    result.usage = [
        "The angles hold only for this controller, and until the fibre is moved. The ratio is of the count "
        f"rates less the dark rate, and is {'' if is_corrected else 'not '}corrected for dead time."
    ]
    result.summary = polarization_summary(result, evidence)
    return result


def _state(evidence: Evidence, nm: float, proof: Proof) -> dict[str, Any]:
    error, parameters, visits = evidence.inputs.error, evidence.parameters, proof.visits
    dead_s = 1e-9 * (
        parameters["dead_time_ns"] + error(evidence.key("dead time"), parameters["dead_time_u_ns"], DEAD_TIME)
    )
    dark = visits.dark_cps + error(evidence.key(f"{nm:g} nm/dark"), visits.u_dark, COUNTING)
    state: dict[str, Any] = {"laser_nm": nm, "dark_rate_cps": visits.dark_cps}
    nets = []
    for name in SIGNS:
        (net, u, dof), key = visits.at(name), evidence.key(f"{nm:g} nm/{name}")
        light = net + visits.dark_cps + error(key, u, COUNTING, dof)
        if light.x * dead_s.x > _MOST_DEAD:
            raise InputError("with `dead_time_ns` the detector would be dead for over half of the time.")
        shortfall = proof.shortfalls[name]
        missed = SIGNS[name] * shortfall.mean + error(f"{key}/shortfall", shortfall.u, SHORTFALL)
        missed += error(f"{key}/misfit", proof.misfit_cps, MISFIT)
        nets.append(light / (1 - light * dead_s) - dark / (1 - dark * dead_s) + missed)
        state[name] = {
            "angles_deg": proof.angles_deg[name],
            "count_rate_cps": light.x,
            "net_cps": net,
            "u_cps": u,
            "shortfall": shortfall.mean / max(net, u),
            "shortfall_u": shortfall.u / max(net, u),
        }
    state["ratio"] = Quantity(nets[0] / nets[1], "1") if nets[1].x > 5 * nets[1].u else None
    return state | {"retardances_waves": proof.response.retardances_waves}


def _tables(states: list[dict[str, Any]]) -> list[Table]:
    wavelength = Column("Wavelength", "nm", "g")
    columns = [wavelength, Column("State"), Column("Paddles", "°"), Column("Count rate", "1/s", ".0f")]
    rows = [
        [
            each["laser_nm"],
            WORDS[name],
            ", ".join(f"{angle:g}" for angle in each[name]["angles_deg"]),
            each[name]["count_rate_cps"],
            100 * each[name]["shortfall"],
        ]
        for each in states
        for name in SIGNS
    ]
    ratios = [[each["laser_nm"], each["ratio"]] for each in states]
    return [
        Table("polarization", "Settings", [*columns, Column("From the extreme", "%", ".2f")], rows),
        Table("polarization-ratio", "Best over worst", [wavelength, Column("Ratio")], ratios),
    ] * bool(states)
