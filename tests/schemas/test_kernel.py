"""A cached kernel is never stale."""

import pytest

from cellbus.schemas import kernel

FILES = {
    "top/chain.py": "from .health import observe\nfrom . import alerts\n",
    "top/alerts.py": "",
    "top/health/__init__.py": "from .tracker import (\n    observe,\n)\n",
    "top/health/tracker.py": "from ...units import VOLT\n",
    "units.py": "",
    "top/unused.py": "",
}


@pytest.mark.parametrize("changed", FILES)
def test_the_cache_goes_by_every_file_that_is_imported(tmp_path, changed):
    fingerprints = set()
    for folder, ending in ((tmp_path / "before", ""), (tmp_path / "after", "# changed\n")):
        for name, text in FILES.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text + ending * (name == changed))
        fingerprints.add(kernel._fingerprint(folder / "top/chain.py"))
    assert len(fingerprints) == (1 if changed == "top/unused.py" else 2)
