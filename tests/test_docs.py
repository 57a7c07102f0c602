"""Runs each page's `sh` and `python` blocks in order, in a folder that holds only examples/.

A block after the comment `<!-- file: NAME -->` is written to that file.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/*/README.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def run_shell(text, photocal):
    lines = (
        [line for line in text.replace("\\\n", " ").splitlines() if shlex.split(line, comments=True)]
        if "<<" not in text
        else []
    )
    if lines and all(re.fullmatch(r"photocal [^|&;<>$*]*(#.*)?", line) for line in lines):
        for line in lines:  # in this process, which spares each the imports
            ended = photocal(*shlex.split(line, comments=True)[1:])
            assert ended.status == 0, f"{line}\n{ended.err}"
        return
    if shutil.which("bash") is None:
        pytest.skip("the page needs bash")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["bash", "-euo", "pipefail", "-c", text], check=True, env={**os.environ, "PATH": path})


@each_page
def test_what_a_page_shows_runs(page, photocal, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language, f"a block does not name its language:\n{text}"
        if language == "toml":
            tomllib.loads(text)
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "sh":
            run_shell(text, photocal)
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)


@each_page
def test_its_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]*))?\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []
