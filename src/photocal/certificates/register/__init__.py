"""The register: a plain folder that gives out certificates' numbers and keeps what was issued."""
