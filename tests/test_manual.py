"""The manual's commands run, and its links lead somewhere."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.rig import REPOSITORY

PAGES = [*REPOSITORY.glob("*.md"), *REPOSITORY.glob("docs/*.md")]


@pytest.mark.timeout(300)
def test_the_tutorial_ends_in_a_zone_that_runs(rig):
    """All but its first and last steps, which install it."""
    text = (REPOSITORY / "docs/tutorial.md").read_text()
    steps = text[text.index("\n## 2.") : text.index("\n## 9.")]
    script = "".join(re.findall(r"```sh\n(.*?)```", steps, re.DOTALL))
    port = rig.broker().port
    own_bridge = f"cd mine\nsed -i 's,/tmp/,{rig.folder}/,; s/^port = 1883/port = {port}/' bridge.toml\n"
    script = script.replace("/tmp/", f"{rig.folder}/").replace("cd mine\n", own_bridge)
    env = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "RSUD_MQTT__HOST": "127.0.0.1",
        "RSUD_MQTT__PORT": str(port),
    }
    shell = rig.start(f"cd {rig.folder}\n{script}", command=["bash", "-ec"], env=env)
    assert shell.popen.wait(280) == 0, shell.log.read_text()
    printed = shell.log.read_text()
    assert "The configuration is valid." in printed
    assert re.search(r"state +online, running", printed)
    assert "r1 is pinned off for 300 s" in printed
    assert printed.endswith("\non\n")
    assert "target 95%" in (rig.folder / "mine/targets.html").read_text()
    assert "\ncoverage_target = 0.99\n" in (rig.folder / "mine/rsud.toml").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = (REPOSITORY / "README.md").read_text()
    assert [page.name for page in REPOSITORY.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_every_source_file_that_the_architecture_page_names_exists():
    named = set(re.findall(r"`([\w/]+\.py)`", (REPOSITORY / "docs/architecture.md").read_text()))
    files = [path.as_posix() for path in (REPOSITORY / "rsud").rglob("*.py")]
    assert len(named) > 15
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
