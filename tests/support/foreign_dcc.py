"""Certificates and bench files of other laboratories, written without photocal's help."""

import datetime

from photocal.bench.config import load_bench

TODAY = datetime.datetime.now(datetime.UTC).date()
A_PER_W = r"\ampere\watt\tothe{-1}"


def day(days_from_today):
    return TODAY + datetime.timedelta(days=days_from_today)


def name(text):
    return f'<dcc:name><dcc:content lang="en">{text}</dcc:content></dcc:name>'


def real(label, value, unit, expanded=None, k=2):
    spread = (
        f"<si:expandedUnc><si:uncertainty>{expanded}</si:uncertainty><si:coverageFactor>{k}"
        "</si:coverageFactor></si:expandedUnc>"
    ) * (expanded is not None)
    number = f"<si:real><si:value>{value}</si:value><si:unit>{unit}</si:unit>{spread}</si:real>"
    return f"<dcc:quantity>{name(label)}{number}</dcc:quantity>"


def listed(label, values, unit, u=None):
    spread = (
        "<si:measurementUncertaintyUnivariateXMLList><si:standardMUXMLList><si:valueStandardMUXMLList>"
        f"{u}</si:valueStandardMUXMLList></si:standardMUXMLList></si:measurementUncertaintyUnivariateXMLList>"
    ) * (u is not None)
    numbers = f"<si:valueXMLList>{values}</si:valueXMLList><si:unitXMLList>{unit}</si:unitXMLList>{spread}"
    return f"<dcc:quantity>{name(label)}<si:realListXMLList>{numbers}</si:realListXMLList></dcc:quantity>"


def measured(*quantities, status=None):
    condition = f"<dcc:influenceCondition><dcc:status>{status}</dcc:status></dcc:influenceCondition>"
    conditions = f"<dcc:influenceConditions>{condition}</dcc:influenceConditions>" * bool(status)
    result = f"<dcc:result><dcc:data><dcc:list>{''.join(quantities)}</dcc:list></dcc:data></dcc:result>"
    return f"<dcc:measurementResult>{conditions}<dcc:results>{result}</dcc:results></dcc:measurementResult>"


def foreign_dcc(*results, number="K-17", date=None, serial="T1", statements=""):
    return f"""<dcc:digitalCalibrationCertificate xmlns:dcc="https://ptb.de/dcc" xmlns:si="https://ptb.de/si"
    schemaVersion="3.2.1"><dcc:administrativeData>
    <dcc:coreData><dcc:uniqueIdentifier>{number}</dcc:uniqueIdentifier>
    <dcc:endPerformanceDate>{date or day(-100)}</dcc:endPerformanceDate></dcc:coreData>
    <dcc:items><dcc:item>{name("Trap")}<dcc:identifications><dcc:identification>
    <dcc:value>{serial}</dcc:value>{name("Serial no.")}</dcc:identification></dcc:identifications></dcc:item>
    </dcc:items><dcc:calibrationLaboratory><dcc:contact>{name("Institute")}</dcc:contact>
    </dcc:calibrationLaboratory><dcc:statements>{statements}</dcc:statements></dcc:administrativeData>
    <dcc:measurementResults>{"".join(results)}</dcc:measurementResults></dcc:digitalCalibrationCertificate>"""


def bench_with(folder, standards, **files):
    """Each of the `files` is named like `trap_xml`."""
    files["bench_toml"] = f'[laboratory]\nname = "Here"\n{standards}'
    for file, text in files.items():
        (folder / file.replace("_", ".")).write_text(text, encoding="utf-8")
    return load_bench(folder / "bench.toml")


def trap_history(*certificates, name="trap", more=""):
    """Each is its age in days, its responsivity, and further keys."""
    text = f'[standards.{name}]\nkind = "trap-detector"\nserial = "T1"\nissuer = "Institute"\n{more}\n'
    text += "wavelength_nm = 851.8\nvalid_within_nm = 5.0\nresponsivity_u_percent = 0.05\n"
    for number, (age, value, *keys) in enumerate(certificates, 1):
        text += f'[[standards.{name}.certificates]]\ncertificate = "K-{number}"\ndate = {day(-age)}\n'
        text += "".join(f"{line}\n" for line in (f"responsivity_A_per_W = {value}", *keys))
    return text
