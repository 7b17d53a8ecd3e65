import resource
import subprocess
import sys

from rsud.files.state import write_atomically

WRITER = """
import pathlib, sys
from rsud.files.state import write_atomically
write_atomically(pathlib.Path(sys.argv[1]), bytes(10_000))
"""


def test_a_write_that_breaks_off_leaves_the_old_file_whole(tmp_path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    path = tmp_path / "state.json"
    write_atomically(path, b"old")
    command = [sys.executable, "-B", "-c", WRITER, path]
    writer = subprocess.run(command, preexec_fn=fill_the_disk, capture_output=True, text=True)
    assert "File too large" in writer.stderr
    assert path.read_bytes() == b"old"
    write_atomically(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]
