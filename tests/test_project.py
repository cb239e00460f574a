"""The packaging and the docs agree with the code."""

import re
import subprocess
import sys
import tomllib
import typing
from pathlib import Path

import pytest

from cellbus import api
from cellbus.cli.main import app
from cellbus.schemas.faults import FAULTS
from cellbus.schemas.pack import PackFile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCE = ("api", "bus", "cli", "models", "processors", "producers", "schemas", "sinks")


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_every_package_is_listed_for_the_wheel():
    folders = {path.parent.relative_to(ROOT) for top in SOURCE for path in (ROOT / top).rglob("*.py")}
    listed = tomllib.loads(text("pyproject.toml"))["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(".".join(("cellbus", *folder.parts)) for folder in folders)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_page_command_fault_and_pack_key_is_documented():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text("README.md")] == []
    assert [one.name for one in app.registered_commands if f"`{one.name}`" not in text("docs/getting-started.md")] == []
    assert [key for key in PackFile.model_fields if f"`{key}`" not in text("docs/packs.md")] == []
    for fault in FAULTS.values():
        row = f"| `{fault.kind}` | {fault.ata} | {fault.severity} | {fault.raise_after_s:g} s |"
        assert any(line.startswith(row) and fault.action in line for line in text("docs/alerts.md").splitlines())


def test_the_api_exports_what_its_page_lists():
    assert [name for name in api.__all__ if f"`{name}" not in text("docs/api.md")] == []
    assert all(callable(getattr(api, name)) for name in api.__all__)
    assert typing.get_type_hints(api.replay_logs)


def test_the_examples_of_the_api_run(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", text("docs/api.md"), re.DOTALL)
    command = Path(sys.executable).with_name("cellbus")
    subprocess.run([command, "simulate", "demo", "--out", "flight.csv"], cwd=tmp_path, check=True)
    done = subprocess.run([sys.executable, "-c", "\n".join(examples)], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == re.findall(r"^ *# prints (.*)", "\n".join(examples), re.MULTILINE)
