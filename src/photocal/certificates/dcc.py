"""A certificate as a Digital Calibration Certificate, version 3.3.0 of PTB's schema."""

from importlib import metadata
from pathlib import Path

from lxml import etree

from photocal.certificates.certificate import (
    DRAFT_STATEMENT,
    SIMULATED_STATEMENT,
    CertificateContent,
)
from photocal.certificates.dcc_elements import (
    NAMESPACES,
    Element,
    add,
    conditions,
    identifications,
    named,
    words,
)
from photocal.certificates.dcc_results import DECISIONS, add_step, no_result
from photocal.errors import InputError, PhotocalError
from photocal.evaluate.chain import ChainNode
from photocal.evaluate.stated import summaries
from photocal.readers.dcc import NOT_STATED

UNKNOWN_COUNTRY = "ZZ"  # one of the codes that ISO 3166 leaves to its users
SIGNER_ROLE = "signed this file"


def dcc(certificate: CertificateContent) -> bytes:
    root = etree.Element(
        f"{{{NAMESPACES['dcc']}}}digitalCalibrationCertificate", nsmap=NAMESPACES, schemaVersion="3.3.0"
    )
    administration = add(root, "administrativeData")
    software = named(administration, "dccSoftware/software", "photocal")
    add(software, "release", metadata.version("photocal"))
    for part in (_core, _parties, _statements):
        part(administration, certificate)
    results = add(root, "measurementResults")
    own = {section.step for section in certificate.sections}
    standards = [
        link for link in certificate.chain if link.session != certificate.session or link.name not in own
    ]
    if standards:
        equipment = add(results, "measuringEquipments")
        for link in standards:
            _standard(equipment, link, certificate)
    given = certificate.item.conditions.items()
    conditions(results, ((name, f"{text} (not measured by the bench)", None) for name, text in given))
    stated = summaries({section.step: section.result for section in certificate.sections})
    verdicts = certificate.conformity.verdicts if certificate.conformity else ()
    for section in certificate.sections:
        add_step(results, section, stated.get(section.step), verdicts)
    if not certificate.sections:
        no_result(add(named(results, "measurementResult", "No result"), "results"))
    return bytes(etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True))


def load_schema(path: Path) -> Element:
    if not path.is_file():
        raise InputError(f"--schema: there is no file {path}. Name your copy of dcc.xsd, version 3.3.0.")
    try:
        return etree.XMLSchema(etree.parse(path, etree.XMLParser(no_network=True, resolve_entities=False)))
    except (etree.XMLSyntaxError, etree.XMLSchemaParseError) as error:
        raise InputError(
            f"--schema: {path} cannot be loaded: {error}. The schemas that it imports must be files too, "
            "named by their paths: nothing is fetched from the network."
        ) from None


def validate(content: bytes, schema: Element) -> None:
    if not schema.validate(etree.fromstring(content)):
        first = schema.error_log[0]
        raise PhotocalError(
            f"the XML is not valid against that schema, so nothing was written. photocal writes DCC 3.3.0. "
            f"Line {first.line}: {first.message}"
        )


def _core(administration: Element, certificate: CertificateContent) -> None:
    core, laboratory = add(administration, "coreData"), certificate.laboratory
    add(core, "countryCodeISO3166_1", (laboratory.country if laboratory else None) or UNKNOWN_COUNTRY)
    add(core, "usedLangCodeISO639_1", "en")
    add(core, "mandatoryLangCodeISO639_1", "en")
    revision = str(certificate.revision or "")
    add(core, "uniqueIdentifier", certificate.number + f", revision {revision}" * bool(revision))
    entries = [
        ("calibrationLaboratory", "Status", certificate.mark),
        ("calibrationLaboratory", "Certificate number", certificate.number * bool(revision)),
        ("calibrationLaboratory", "Revision", revision),
        ("customer", "Order", certificate.order.number),
        ("calibrationLaboratory", "Session", certificate.session),
        ("calibrationLaboratory", f"SHA-256 of the {certificate.source}", certificate.sha256),
    ]
    identifications(core, [entry for entry in entries if entry[2]])
    if certificate.item.received:
        add(core, "receiptDate", str(certificate.item.received))
    add(core, "beginPerformanceDate", str(certificate.began))
    add(core, "endPerformanceDate", str(certificate.ended))
    at_home = certificate.is_calibration and not certificate.place
    add(core, "performanceLocation", "laboratory" if at_home else "other")
    if certificate.issued:
        add(core, "issueDate", str(certificate.issued))
    if certificate.replaces:
        amendment = add(core, "reportAmendedSubstituted")
        add(amendment, "typeOfChange", "substituted")
        add(amendment, "replacedUniqueIdentifier", certificate.replaces)


def _parties(administration: Element, certificate: CertificateContent) -> None:
    item = named(administration, "items/item", certificate.item.description)
    if certificate.item.specification:
        words(item, "description", f"Specification: {certificate.item.specification}")
    if certificate.item.maker:
        named(item, "manufacturer", certificate.item.maker)
    if certificate.item.model:
        add(item, "model", certificate.item.model)
    identifications(item, [("manufacturer", "Serial number", certificate.item.serial)])
    laboratory, order = certificate.laboratory, certificate.order
    contact = named(administration, "calibrationLaboratory/contact", laboratory.name if laboratory else "")
    words(contact, "location/further", laboratory.address if laboratory else "")
    people = add(administration, "respPersons")
    for name, role in ((order.performed_by, "performed"), (order.approved_by, "approved")):
        person = add(people, "respPerson")
        named(person, "person", name)
        add(person, "role", f"{role} the {'calibration' if certificate.is_calibration else 'evaluation'}")
    if certificate.signed_by:  # only a key signs, and it need not be the approver's
        named(signer := add(people, "respPerson"), "person", certificate.signed_by)
        add(signer, "role", SIGNER_ROLE)
        add(signer, "mainSigner", "true")
        add(signer, "cryptElectronicSignature", "true")
    words(named(administration, "customer", order.customer), "location/further", order.customer_address)


def _statements(administration: Element, certificate: CertificateContent) -> None:
    imported, item = certificate.imported, certificate.item
    before = [f"Before it, {name}: {text}" for name, text in item.before_adjustment.items()]
    statements = {
        "SIMULATED": [SIMULATED_STATEMENT] * certificate.simulated,
        "DRAFT": [DRAFT_STATEMENT, *certificate.draft_reasons] * certificate.draft,
        "Imported readings": [imported.statement, *map(", SHA-256 ".join, imported.files)]
        if imported
        else [],
        "Revision": [
            f"It replaces {certificate.replaces}.",
            *filter(None, [certificate.reason]),
            *certificate.changes,
        ]
        if certificate.revision > 1
        else [],
        "Uncertainty": [certificate.uncertainty_statement],
        "Statements of the laboratory": certificate.statements,
        "Place": [certificate.place] * bool(certificate.place),
        "State on receipt": [item.state] * bool(item.state),
        "Adjustment": [item.adjustment, *before] * bool(item.adjustment),
        "Opinions and interpretations": list(item.opinions),
        "Remarks": certificate.remarks,
        "Corrections": [f"{key} was {old}, and is {new}." for key, old, new in certificate.corrections],
    }
    holder = add(administration, "statements")
    for name, paragraphs in statements.items():
        if paragraphs:
            statement = named(holder, "statement", name)
            words(statement, "declaration", *paragraphs)
            if name in ("SIMULATED", "DRAFT"):
                add(statement, "valid", "false")
    if (conformity := certificate.conformity) and conformity.verdicts:
        statement = named(holder, "statement", "Conformity", refType="basic_conformity")
        add(statement, "norm", "ILAC-G8:09/2019")
        words(statement, "declaration", conformity.rule_text, conformity.scope_text)
        decisions = {each.decision for each in conformity.verdicts}
        if "fail" in decisions or not conformity.unassessed:  # a program reads no reservation in words
            add(statement, "conformity", next(word for each, word in DECISIONS.items() if each in decisions))


def _standard(equipment: Element, link: ChainNode, certificate: CertificateContent) -> None:
    element = named(equipment, "measuringEquipment", link.title, refType="basic_normalUsed")
    if link.kind == "result":
        source = add(element, "certificate")
        words(source, "referral", "The photocal session in which it was measured")
        add(source, "referralID", link.session)
        add(source, "procedure", "SHA256")
        add(source, "value", link.sha256 or certificate.sha256)
    elif link.sha256:
        source = add(element, "certificate")
        words(source, "referral", "Its Digital Calibration Certificate")
        add(source, "referralID", link.certificate)
        add(source, "procedure", "SHA256")
        add(source, "value", link.sha256)
    entries = [
        ("manufacturer", "Serial number", link.serial),
        ("other", "Example certificate" if link.example else "Certificate", link.certificate),
        ("other", "Issued by", link.issuer),
        ("other", "Calibrated on", link.date or NOT_STATED),
        ("calibrationLaboratory", "Due on", link.due),
    ]
    identifications(element, [entry for entry in entries if entry[2]])
