"""PAdES signatures (ETSI EN 319 142-1, level B-B), and the note in which a PDF names its session."""

import datetime
import io
import logging

from asn1crypto.keys import PrivateKeyInfo
from asn1crypto.x509 import Certificate as Asn1Certificate
from cryptography import x509
from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.fields import SigSeedSubFilter
from pyhanko.sign.signers import PdfSignatureMetadata, SimpleSigner, sign_pdf
from pyhanko.sign.validation import validate_pdf_signature
from pyhanko.sign.validation.status import SignatureCoverageLevel
from pyhanko_certvalidator import ValidationContext
from pyhanko_certvalidator.registry import SimpleCertificateStore

from photocal.certificates.signing.keys import Key
from photocal.certificates.signing.trust import Signature

NOTE_PATH = ("/PieceInfo", "/photocal", "/Private")
"""From the catalogue. ISO 32000 keeps this place for an application's own data."""

# pyHanko logs a traceback for every signer whom it does not know. Trust is judged elsewhere.
logging.getLogger("pyhanko").addHandler(logging.NullHandler())


def sealed_pdf(content: bytes, note: str, key: Key | None) -> bytes:
    """Adds the note, and signs if there is a key."""
    writer, out = IncrementalPdfFileWriter(io.BytesIO(content)), io.BytesIO()
    pieces, ours, private = map(generic.NameObject, NOTE_PATH)
    data = {
        generic.NameObject("/LastModified"): generic.pdf_date(datetime.datetime.now(datetime.UTC)),
        private: writer.add_object(generic.StreamObject(stream_data=note.encode())),
    }
    writer.root[pieces] = generic.DictionaryObject({ours: generic.DictionaryObject(data)})
    writer.update_root()
    if key is None:
        writer.write(out)
        return out.getvalue()
    own, *others = map(Asn1Certificate.load, key.certificates)
    signer = SimpleSigner(own, PrivateKeyInfo.load(key.private), SimpleCertificateStore.from_certs(others))
    sign_pdf(writer, PdfSignatureMetadata("Signature", subfilter=SigSeedSubFilter.PADES), signer, output=out)
    return out.getvalue()


def pdf_signature(content: bytes) -> Signature | None:
    """The first signature, which must cover every byte."""
    try:
        signatures = PdfFileReader(io.BytesIO(content)).embedded_signatures
        if not signatures:
            return None
        first, nobody = signatures[0], ValidationContext(trust_roots=[], allow_fetching=False)
        status = validate_pdf_signature(first, nobody, nobody, skip_diff=True)
        signer, *others = (
            x509.load_der_x509_certificate(each.dump())
            for each in (first.signer_cert, *first.other_embedded_certs)
        )
    except Exception as error:  # a damaged PDF fails in any way
        if b"/ByteRange" not in content:
            return None
        return Signature(
            None, faults=[f"it was changed after signing, or its signature is unreadable ({error})"]
        )
    faults = []
    if not (status.intact and status.valid):
        faults.append("it was changed after signing")
    elif status.coverage != SignatureCoverageLevel.ENTIRE_FILE:
        faults.append("something was added to it after signing")
    signed = status.signer_reported_dt
    return Signature(signer, others, signed.astimezone(datetime.UTC).date() if signed else None, faults)
