"""An enveloped XML signature over a whole DCC."""

import base64
import datetime

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import load_der_private_key
from lxml import etree
from signxml.algorithms import CanonicalizationMethod, SignatureMethod
from signxml.exceptions import SignXMLException
from signxml.signer import XMLSigner
from signxml.verifier import SignatureConfiguration, XMLVerifier

from photocal.certificates.dcc_elements import NAMESPACES, Element
from photocal.certificates.signing.keys import Key
from photocal.certificates.signing.trust import Signature

_NAMESPACES = {
    **NAMESPACES,
    "ds": "http://www.w3.org/2000/09/xmldsig#",
    "ds11": "http://www.w3.org/2009/xmldsig11#",
    "xades": "http://uri.etsi.org/01903/v1.3.2#",
}
_SIGNED_PROPERTIES = "xades:SignedProperties[concat('#', @Id) = ../../../ds:SignedInfo/ds:Reference/@URI]"
_UNSIGNED_PARTS = " | ".join(
    [
        "/processing-instruction()",
        "ds:Signature[2]",
        "ds:Signature//dcc:* | ds:Signature//si:*",
        "ds:Signature//*[not(self::ds:* or self::ds11:* or ancestor::ds:SignedInfo or ancestor::ds:Object)]",
        # The one object that may be there is that of XAdES, which describes the signature itself.
        "ds:Signature/ds:Object[count(*) != 1 or text()[normalize-space()]]",
        f"ds:Signature/ds:Object[not(xades:QualifyingProperties/{_SIGNED_PROPERTIES})]",
        "ds:Signature/ds:Object/*/*[not(self::xades:UnsignedProperties) and position() > 1]",
    ]
)


def signed_xml(content: bytes, key: Key | None) -> bytes:
    if key is None:
        return content
    private = load_der_private_key(key.private, None)
    assert isinstance(private, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey)
    is_rsa = isinstance(private, rsa.RSAPrivateKey)
    signer = XMLSigner(
        signature_algorithm=SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256,
        c14n_algorithm=CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0,
    )
    chain = [x509.load_der_x509_certificate(each) for each in key.certificates]
    signed = signer.sign(etree.fromstring(content), key=private, cert=chain)
    return bytes(etree.tostring(signed, xml_declaration=True, encoding="UTF-8")) + b"\n"


def xml_signature(root: Element) -> Signature | None:
    if root.find("ds:Signature", _NAMESPACES) is None:
        return None
    try:
        listed = root.findall("ds:Signature/ds:KeyInfo/ds:X509Data/ds:X509Certificate", _NAMESPACES)
        signer, *others = (
            x509.load_der_x509_certificate(base64.b64decode(each.text or "")) for each in listed
        )
    except ValueError:
        return Signature(None, faults=["its signature holds no readable certificate of the signer"])
    covered = [
        each.get("URI") for each in root.findall("ds:Signature/ds:SignedInfo/ds:Reference", _NAMESPACES)
    ]
    own = {f"#{each}" for each in root.xpath("ds:Signature//@Id", namespaces=_NAMESPACES)}
    if [each for each in covered if each not in own] != [""] or root.xpath(
        _UNSIGNED_PARTS, namespaces=_NAMESPACES
    ):
        fault = "it has parts outside its signature, or is not signed once and whole"
        return Signature(signer, others, faults=[fault])
    # Whether the key was valid is a matter of trust, and judged there.
    expected = SignatureConfiguration(
        location="./", expect_references=len(covered), verification_time=signer.not_valid_before_utc
    )
    try:
        XMLVerifier().verify(root, x509_cert=signer, expect_config=expected)
    except (InvalidSignature, SignXMLException, UnsupportedAlgorithm, ValueError, TypeError, etree.LxmlError):
        return Signature(signer, others, faults=["it was changed after signing"])
    return Signature(signer, others, _day_of_issue(root))


def _day_of_issue(root: Element) -> datetime.date | None:
    text = root.findtext("dcc:administrativeData/dcc:coreData/dcc:issueDate", "", _NAMESPACES)
    try:
        return datetime.date.fromisoformat(text[:10])
    except ValueError:
        return None
