import doctest
import re

import nbclient
import nbformat
import pytest
from helpers import ROOT

import surface_gkp_stim as gkp


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in gkp.__all__:
        assert getattr(gkp, name).__doc__
        assert re.search(rf"`{name}\b", page), name


@pytest.mark.parametrize(
    "page",
    [path.name for path in sorted((ROOT / "docs").glob("*.md")) if ">>>" in path.read_text(encoding="utf-8")],
)
def test_examples_in_the_docs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The other cores are busy with other tests.
    monkeypatch.setattr("surface_gkp_stim.running.loop._cores", lambda: 1)
    text = (ROOT / "docs" / page).read_text(encoding="utf-8").replace("```", "")
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page, page, 0))
    assert result.attempted > 0 == result.failed


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebook_runs_and_shows_its_pictures(path):
    def pictures(notebook):
        return sum(
            "image/png" in out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])
        )

    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    nbclient.NotebookClient(notebook, timeout=200, resources={"metadata": {"path": path.parent}}).execute()
    assert pictures(notebook) == stored > 0
