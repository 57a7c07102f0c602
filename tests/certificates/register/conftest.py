import pytest

from photocal.certificates.register import issuing
from support.nights import night, step


@pytest.fixture(scope="package")
def short(tmp_path_factory):
    steps = [step(name, gains=[1e4]) for name in ("source-table", "dut")]
    return night(tmp_path_factory.mktemp("short"), steps, days=2, order={"performed_by": "Night Shift"})


@pytest.fixture
def issue(photocal, short, tmp_path):
    def run(*options, session=short, by=("Zoë Operator", "Head")):
        people = ("--performed-by", by[0], "--approved-by", by[1])
        return photocal("issue", session, "--register", tmp_path / "register", *people, "--json", *options)

    return run


@pytest.fixture
def typeset_once(monkeypatch, first_files={}):  # noqa: B006
    """For tests of the register's own work, to which the pages' content does not matter."""
    typeset = issuing.issued_files

    def files(content, warnings):
        if not first_files:
            first_files.update(typeset(content, warnings))
        return first_files

    monkeypatch.setattr(issuing, "issued_files", files)
