import json
import os
import pty
import subprocess
import sys

SCRIPT = """
from rsud.config.schema import Log
from rsud.system import log as module
module.start_logging(Log())
module.log.info("switch", rsu="a\\n\\x1b[2J")
for _ in range(50):
    module.log.warning("deadline_missed")
"""


def test_off_a_terminal_each_event_is_one_json_line_and_repeats_are_held_back():
    lines = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, check=True
    ).stderr.splitlines()
    assert [json.loads(line)["event"] for line in lines] == ["switch", "deadline_missed"]
    assert json.loads(lines[0])["rsu"] == "a\n\x1b[2J"


def test_on_a_terminal_it_is_readable_and_outside_text_stays_text():
    ours, theirs = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", SCRIPT], stderr=theirs, check=True, env={**os.environ, "NO_COLOR": "1"}
    )
    text = os.read(ours, 9999).decode()
    os.close(ours)
    os.close(theirs)
    assert (text.count("\n"), "\x1b" in text, "{" in text) == (2, False, False)
    assert "switch" in text
