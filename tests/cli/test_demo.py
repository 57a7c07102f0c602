import tomllib
from pathlib import Path

import h5py
import numpy as np

from photocal.session.integrity import file_sha256
from support.documents import Page, dcc_results, pdf_pages


def test_the_demo_certifies_a_detector_through_the_converter_that_it_has_calibrated(photocal, tmp_path):
    done = photocal("demo", "--out", tmp_path)
    assert done.status == 0
    page = Page(Path(done.out.splitlines()[-1].partition(": ")[2]).read_bytes())
    converter, detector = sorted((tmp_path / "certificates").glob("*.xml"))
    assert all(f"No. {each.stem.removesuffix('-dut')}" in page.text for each in (converter, detector))
    assert len(list((tmp_path / "certificates").glob("*.pdf"))) == 2

    short = [Path(line.strip()) for line in done.out.splitlines()[-3:-1]]
    for path, serial in zip(short, ("0001", "0002"), strict=True):
        pages = pdf_pages(path.read_bytes())
        assert len(pages) <= 2 and "SIMULATED" in pages[0] and f"-{serial}, revision 1" in pages[0]
    resting = photocal("register", tmp_path / "register", "--standard", "example-1010", "--json").json
    assert [each["files"][0] for each in resting["certificates"]] == list(map(str, short))
    assert photocal("verify", short[1], "--session", tmp_path / "detector" / "night.h5").status == 0

    behind = detector.read_text("utf-8")
    assert file_sha256(tmp_path / "converter" / "night.h5") in behind and "example-1010" in behind
    truth = tomllib.loads((tmp_path / "detector" / "world.toml").read_text("utf-8"))["dut"]["efficiency"]
    value, expanded, k, _ = dcc_results(detector.read_bytes())["Efficiency at 1 counts/s"]
    assert abs(float(value) - truth) < 4 * float(expanded) / float(k)

    # The only session here with time tags, so their export is checked on it too.
    night = tmp_path / "detector" / "night.h5"
    assert photocal("export", night, "--out", tmp_path / "tables", "--time-tags").status == 0
    written = tmp_path / "tables" / "afterpulsing-raw-tags-tags.csv"
    with h5py.File(night) as file:
        stored = file[f"steps/afterpulsing/readings/{written.stem.split('-')[2]}/tags"][()]
    assert np.array_equal(
        np.loadtxt(written, np.int64, delimiter=",", skiprows=1, encoding="utf-8")[:, 1], stored
    )

    again = photocal("demo", "--out", tmp_path)
    assert (again.status, "nothing is overwritten" in again.err) == (2, True)
