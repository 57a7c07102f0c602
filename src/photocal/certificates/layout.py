"""A report or technical record from its first line to its last, as PDF and HTML both show it."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata

from photocal.analysis.result import Cell, Column, Measurand, Table
from photocal.certificates.blocks import Flow
from photocal.certificates.certificate import (
    CertificateContent,
    CertifiedStep,
)
from photocal.certificates.chain_drawing import chain_svg
from photocal.certificates.front import Document, document, front, job_statements, number_of
from photocal.evaluate.budget.matching import only_in_summary
from photocal.reports.budgets import Budgets, alike, has_relative, relative_unit
from photocal.reports.rounding import dof_text, has_quantities, rounded

_LONGEST_DETAIL = 40
_LONGEST_OF_RESULTS = 400
_MOST_BUDGET_BARS = 4


def lay_out(certificate: CertificateContent, is_record: bool = False) -> Document:
    """A report, or the same as the technical record of an issued certificate."""
    flow = Flow()
    front(flow, certificate, is_record)
    job_statements(flow, certificate)
    certificate = with_all_stated(certificate)
    for part in (_results, _method, _figures, _uncertainty, _traceability, _supporting, _further):
        part(flow, certificate)
    flow.say(f"End of {'the technical record of ' * is_record}{number_of(certificate)}.", "note")
    return document(certificate, flow, "Technical record" * is_record)


def with_all_stated(certificate: CertificateContent) -> CertificateContent:
    """Makes a measurand of whatever the short certificate states beyond them, such as a dark rate."""
    return replace(certificate, sections=[_with_summary(each) for each in certificate.sections])


def _with_summary(section: CertifiedStep) -> CertifiedStep:
    result = section.result
    return replace(section, result=replace(result, measurands=[*result.measurands, *only_in_summary(result)]))


def _name(flow: Flow, certificate: CertificateContent, section: CertifiedStep) -> None:
    if len(certificate.sections) > 1:
        flow.say(f"{section.result.title} (step {section.step})", "subheading")


def _results(flow: Flow, certificate: CertificateContent) -> None:
    sections = certificate.sections
    alone = len(sections) == 1 and certificate.is_calibration
    flow.heading(sections[0].result.title if alone else "Results")
    if not sections:
        flow.say("No step of the session has given a result.")
    said: set[str] = set()
    for section in sections:
        result = section.result
        _name(flow, certificate, section)
        shown = [table for table in result.tables if not table.detail]
        for table in shown[:1]:
            flow.table(table)
        for paragraph in result.usage:
            flow.say("" if paragraph in said else paragraph)
            said.add(paragraph)
        for table in shown[1:]:
            flow.table(table)
        rows = [[check.name, "pass" if check.passed else "FAIL", check.detail] for check in result.checks]
        flow.table(Table("checks", "Checks", [Column("Check"), Column("Verdict"), Column("Finding")], rows))
    stated = [(section.step, each) for section in sections for each in section.result.measurands]
    if len({each.name for _, each in stated}) < len(stated):
        stated = [(step, replace(each, name=f"{each.name} (step {step})")) for step, each in stated]
    if stated:
        flow.say("All results" * (len(sections) > 1), "subheading")
        flow.table(_measurand_table([each for _, each in stated]))
        flow.say(certificate.uncertainty_statement, "note")
    if certificate.remarks:
        flow.say("Remarks", "subheading")
    for remark in certificate.remarks:
        flow.say(remark)
    columns = [Column("Entry of the bench file"), Column("Was"), Column("Is")]
    title = f"What was corrected since {'the measurements' if certificate.revision else certificate.replaces}"
    flow.table(Table("corrections", title, columns, certificate.corrections))


def _measurand_table(measurands: Sequence[Measurand]) -> Table:
    unit, scale = relative_unit(measurands)
    columns = [Column("Quantity"), Column("Value"), Column("Unit"), Column("Relative U", unit, "s")]
    columns += [Column("k", "", ".2f"), Column("Degrees of freedom", "", "s"), Column("U is")]
    rows: list[list[Cell]] = []
    for measurand in measurands:
        quantity = measurand.quantity
        share = scale * quantity.expanded / abs(quantity.value) if has_relative(measurand) else None
        unit = "" if quantity.unit == "1" else quantity.unit
        shown = "" if share is None else rounded(0, share, scale * quantity.cmc / abs(quantity.value))[1]
        floor = "the CMC" * quantity.is_at_cmc
        rows.append([measurand.name, quantity, unit, shown, quantity.k, dof_text(quantity.dof), floor])
    kept = [index for index in range(len(columns)) if any(row[index] != "" for row in rows)]
    return Table(
        "results",
        "Expanded uncertainties, coverage factors and degrees of freedom",
        [columns[index] for index in kept],
        [[row[index] for index in kept] for row in rows],
    )


def _method(flow: Flow, certificate: CertificateContent) -> None:
    sections = [each for each in certificate.sections if each.result.method or each.result.conditions]
    if sections:
        flow.heading("Method and conditions" if certificate.is_calibration else "Method")
    said: set[str] = set()
    for section in sections:
        method = "" if section.result.method in said else section.result.method
        said.add(method)
        if method or section.result.conditions:
            _name(flow, certificate, section)
        flow.say(method)
        flow.fields(section.result.conditions.items())
    if given := certificate.item.conditions:
        flow.say("Conditions that the bench did not measure", "subheading")
        flow.fields(given.items())


def _figures(flow: Flow, certificate: CertificateContent) -> None:
    several = len(certificate.sections) > 1
    figures = [
        replace(figure, title=f"{figure.title} (step {section.step})") if several else figure
        for section in certificate.sections
        for figure in section.result.figures
    ]
    if figures:
        flow.heading("Figures")
        flow.figures(figures)


def _uncertainty(flow: Flow, certificate: CertificateContent) -> None:
    groups = [(section, alike(section.result.measurands)) for section in certificate.sections]
    if any(parts for _, parts in groups):
        flow.heading("Uncertainty budgets")
    bars = 0
    for section, parts in groups:
        if parts:
            _name(flow, certificate, section)
        for budgets in map(Budgets, parts):
            flow.table(budgets.table(), totals=1 if len(budgets.measurands) == 1 else 2)
            # Bars only repeat a table, so they are kept for the first few that have something to compare.
            if len(budgets.effects) > 3 and bars < _MOST_BUDGET_BARS:
                bars += 1
                flow.figures([budgets.figure()])


def _traceability(flow: Flow, certificate: CertificateContent) -> None:
    if not (certificate.is_calibration and certificate.sections):
        return
    flow.heading("Traceability")
    standards = [link for link in certificate.chain if link.kind == "certificate"]
    columns = [Column(name) for name in ("Standard", "Serial number", "Certificate", "Dated", "Due")]
    rows = [
        [
            link.title,
            link.serial,
            ", ".join(filter(None, (link.certificate, link.issuer))) + " (an example)" * link.example,
            link.date,
            link.due or "not set",
        ]
        for link in standards
    ]
    flow.table(Table("standards", "The standards on which the results rest", columns, rows))
    if len(certificate.chain) > len(certificate.sections):
        flow.picture(chain_svg(certificate), "The traceability chain. Arrows run from a standard to its use.")
    else:
        flow.say("The results rest on no standard of the bench file.")
    earlier = {link.session: link.sha256 for link in certificate.chain if link.sha256}
    flow.fields([(f"SHA-256 of {key[:8].upper()}", digest) for key, digest in earlier.items()], "sums")
    if certificate.imported:
        flow.say("The imported files, with their SHA-256", "subheading")
        flow.fields(list(certificate.imported.files), "sums")
    controls = [
        [each.step, each.result.title, f"{len(checks) - len(each.result.failed)} of {len(checks)}"]
        for each in certificate.controls
        for checks in [each.result.checks]
    ]
    columns = [Column("Step"), Column("Control"), Column("Checks passed")]
    flow.table(Table("controls", "Control of the bench in the same session", columns, controls))
    flow.say(
        f"Evaluated by photocal {metadata.version('photocal')} from the raw readings of session "
        f"{certificate.session}.",
        "note",
    )


def _supporting(flow: Flow, certificate: CertificateContent) -> None:
    if certificate.supporting:
        flow.heading("Supporting measurements")
    for section in certificate.supporting:
        result = section.result
        flow.say(f"{result.title} (step {section.step})", "subheading")
        flow.say(result.method)
        shown = [table for table in result.tables if not table.detail]
        stated = any(map(has_quantities, shown))
        for table in shown if stated else [*shown, _measurand_table(result.measurands)]:
            flow.table(table)
        flow.figures([figure for figure in result.figures if not figure.detail])


def _further(flow: Flow, certificate: CertificateContent) -> None:
    details = [
        (each, [t for t in each.result.tables if t.detail and t.rows]) for each in certificate.sections
    ]
    if any(tables for _, tables in details):
        flow.heading("Further tables")
    for section, tables in details:
        if tables:
            _name(flow, certificate, section)
        for table in tables:
            if len(table.rows) <= (_LONGEST_OF_RESULTS if has_quantities(table) else _LONGEST_DETAIL):
                flow.table(table)
            else:
                flow.say(f"{table.title}: its {len(table.rows)} rows are left to the CSV tables.", "note")
