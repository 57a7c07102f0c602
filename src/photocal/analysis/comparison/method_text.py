"""How a comparison was evaluated, as a paragraph of a report."""

from photocal.analysis.comparison.entries import Method, Settings

_CUTOFF = (
    "a weighted mean with cut-off: an uncertainty below the mean of those at or below the median is raised "
    "to that mean before it is used as a weight"
)
_TAU = "a weighted mean in which every variance is increased by an unexplained one, estimated after "
REFERENCE: dict[Method, str] = {
    "weighted-mean": "the mean weighted by inverse variances",
    "cutoff": _CUTOFF,
    "euromet-s2": _CUTOFF,
    "mandel-paule": _TAU + "Mandel and Paule, which also enters the degrees of equivalence",
    "dersimonian-laird": _TAU + "DerSimonian and Laird, which also enters the degrees of equivalence",
    "linear-pool": "the mean of the linear pool, an equal mixture of the results' normal distributions, "
    "whose standard deviation and 95 % interval are evaluated exactly",
    "reference-lab": "the result of the reference laboratory",
}


def method_text(settings: Settings, repeats: bool) -> str:
    parts = []
    if settings.reference_temperature is not None:
        parts.append("Each result was adjusted to the reference temperature with the artefact's coefficient.")
    if settings.pilot is not None:
        course = "interpolated linearly between" if settings.drift == "interpolate" else "on a line fitted to"
        parts.append(
            f"The artefact's drift was removed with its value {course} the repeats of the pilot, "
            f"{settings.pilot}, normalised to their mean."
        )
    if repeats:
        parts.append(
            "A laboratory's repeats were averaged; only uncertainty known to be random was thereby reduced."
        )
    if settings.transfer:
        parts.append(f"A transfer uncertainty of {settings.transfer} was added to every result.")
    parts.append(f"The reference value is {REFERENCE[settings.method]}.")
    if settings.method == "euromet-s2":
        parts.append(
            "As in EUROMET.PR-S2, its uncertainty is that of the raised uncertainties, and is added to every "
            "unilateral and bilateral degree of equivalence as if independent."
        )
    else:
        parts.append(
            "Uncertainties were propagated according to JCGM 100, with the correlation between each result "
            "and the reference value."
        )
    if settings.composite:
        parts.append("The composite takes a laboratory's error to be the same in all measurands.")
    parts.append(
        f"Degrees of equivalence are {'relative ' if settings.relative else ''}differences, with expanded "
        "uncertainties for k = 2. No result was left out unless it is marked as excluded."
    )
    return " ".join(parts)
