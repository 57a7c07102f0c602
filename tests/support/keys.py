"""Keys and their certificates, made for a test."""

import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12

PASSWORD = "sésame-ouvre-toi"


def key_file(path, name, key=None, issuer=None, days=(-1, 30), authority=False):
    """Writes PATH.p12 and PATH.pem, and returns what it takes to be another's `issuer`."""
    key, now = key or ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    start, end = (now + datetime.timedelta(each) for each in days)
    by, signer = (issuer[1].subject, issuer[0]) if issuer else (subject, key)
    builder = x509.CertificateBuilder(by, subject, key.public_key(), x509.random_serial_number(), start, end)
    made = builder.add_extension(x509.BasicConstraints(authority, None), True).sign(signer, hashes.SHA256())
    locked = serialization.BestAvailableEncryption(PASSWORD.encode())
    bundle = pkcs12.serialize_key_and_certificates(b"key", key, made, issuer and [issuer[1]], locked)
    path.with_suffix(".p12").write_bytes(bundle)
    path.with_suffix(".pem").write_bytes(made.public_bytes(serialization.Encoding.PEM))
    return key, made
