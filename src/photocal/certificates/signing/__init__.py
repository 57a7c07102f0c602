"""Signatures on PDFs and DCCs. Nothing here uses the network."""

import warnings

# pyHanko imports a kind of key that photocal refuses, which is nothing that a user could mend.
warnings.filterwarnings("ignore", "DSA is deprecated", module="pyhanko")
