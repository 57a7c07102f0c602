"""Whose a signature is, and whether the user's own list of certificates vouches for that signer."""

import asyncio
import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asn1crypto.x509 import Certificate as Asn1Certificate
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from pyhanko_certvalidator import CertificateValidator, ValidationContext
from pyhanko_certvalidator.errors import PathError, ValidationError

from photocal.certificates.signing.keys import may_sign
from photocal.errors import InputError


@dataclass(frozen=True)
class Signature:
    """What was found in a file."""

    signer: x509.Certificate | None
    """None if the signature cannot be read."""
    others: Sequence[x509.Certificate] = ()
    day: datetime.date | None = None
    """As the signer states it."""
    faults: Sequence[str] = field(default_factory=list)


def load_trusted(paths: Iterable[Path]) -> list[x509.Certificate]:
    found = []
    for path in paths:
        content = path.read_bytes()
        try:
            is_pem = b"-----BEGIN" in content
            found += (
                x509.load_pem_x509_certificates(content)
                if is_pem
                else [x509.load_der_x509_certificate(content)]
            )
        except ValueError:
            raise InputError(f"--trust: {path} holds no certificate as PEM or DER.") from None
    return found


def distrust(signature: Signature, trusted: Sequence[x509.Certificate]) -> str:
    """Why the signer is not trusted, or nothing. A key that has expired is judged as on its last day."""
    signer = signature.signer
    assert signer is not None
    if not may_sign(signer):
        return "its certificate does not allow it to sign documents"
    if signature.day and signature.day > signer.not_valid_after_utc.date():
        return f"its certificate had expired on {signer.not_valid_after_utc:%Y-%m-%d}"
    if signer in trusted:
        return ""
    # Trust in a person is no trust in whomever that person vouches for.
    context = ValidationContext(
        trust_roots=_converted(filter(_is_authority, trusted)),
        moment=min(datetime.datetime.now(datetime.UTC), signer.not_valid_after_utc),
        allow_fetching=False,
    )
    validator = CertificateValidator(_converted([signer])[0], _converted(signature.others), context)
    try:
        asyncio.run(validator.async_validate_path())
    except (PathError, ValidationError):
        return "no valid chain leads from its certificate to one given with --trust"
    return ""


def _is_authority(certificate: x509.Certificate) -> bool:
    try:
        return certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except x509.ExtensionNotFound:
        return False


def _converted(certificates: Iterable[x509.Certificate]) -> list[Asn1Certificate]:
    return [Asn1Certificate.load(each.public_bytes(Encoding.DER)) for each in certificates]
