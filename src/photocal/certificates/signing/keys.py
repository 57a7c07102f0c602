"""A signing key from a PKCS #12 file. No message here may quote a password, or an error that could."""

import datetime
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, pkcs12

from photocal.errors import InputError

_LARGEST_FILE = 1_000_000
_FEWEST_RSA_BITS = 2048
_CURVES = ("secp256r1", "secp384r1", "secp521r1")


@dataclass(frozen=True)
class Key:
    private: bytes = field(repr=False)
    """PKCS #8, as DER."""
    certificates: tuple[bytes, ...] = field(repr=False)
    """As DER: its own first, and then those of its issuers."""
    subject: str


def load_key(path: Path, password: Callable[[], str]) -> Key:
    """`password` is called only if the file needs one."""
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE)
    if not content.startswith(b"\x30"):
        raise InputError(f"{path} is not a PKCS #12 file (.p12 or .pfx). `openssl pkcs12 -export` makes one.")
    bundle = _opened(content, "") or _opened(content, password())
    if bundle is None:
        raise InputError(f"{path} does not open: the password is wrong, or it is not a PKCS #12 file.")
    key, own = bundle.key, bundle.cert.certificate if bundle.cert else None
    if key is None or own is None or key.public_key() != own.public_key():
        raise InputError(f"{path} must hold a private key and the certificate of that key.")
    is_rsa = isinstance(key, rsa.RSAPrivateKey) and key.key_size >= _FEWEST_RSA_BITS
    if not (is_rsa or (isinstance(key, ec.EllipticCurvePrivateKey) and key.curve.name in _CURVES)):
        raise InputError(
            f"{path}: the key must be RSA of {_FEWEST_RSA_BITS} bits or more, or EC on P-256, P-384 or P-521."
        )
    now = datetime.datetime.now(datetime.UTC)
    if now > own.not_valid_after_utc:
        raise InputError(f"{path}: the key's certificate expired on {own.not_valid_after_utc:%Y-%m-%d}.")
    if now < own.not_valid_before_utc:
        raise InputError(f"{path}: the key's certificate is not valid before {own.not_valid_before_utc}.")
    if not may_sign(own):
        raise InputError(f"{path}: the key's certificate does not allow it to sign documents.")
    chain = (own, *(each.certificate for each in bundle.additional_certs))
    return Key(
        key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()),
        tuple(each.public_bytes(Encoding.DER) for each in chain),
        name_of(own.subject),
    )


def _opened(content: bytes, password: str) -> pkcs12.PKCS12KeyAndCertificates | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # Windows exports BER, which is read with a warning
            return pkcs12.load_pkcs12(content, password.encode() or None)
    except (ValueError, UnsupportedAlgorithm):
        return None


def may_sign(certificate: x509.Certificate) -> bool:
    try:
        usage = certificate.extensions.get_extension_for_class(x509.KeyUsage).value
    except x509.ExtensionNotFound:
        return True
    return usage.digital_signature or usage.content_commitment


def name_of(name: x509.Name) -> str:
    """The person or seal, then the organisation and the country."""
    oid = x509.NameOID
    kinds = (oid.COMMON_NAME, oid.ORGANIZATIONAL_UNIT_NAME, oid.ORGANIZATION_NAME, oid.COUNTRY_NAME)
    parts = [str(each.value) for kind in kinds for each in name.get_attributes_for_oid(kind)]
    return ", ".join(dict.fromkeys(parts)) or name.rfc4514_string()
