from rsud.cli.running.init import FILES
from tests.rig import REPOSITORY, rsud


def test_init_writes_what_is_missing_and_keeps_what_is_there(tmp_path):
    (tmp_path / "rsud.toml").write_text("mine")
    (tmp_path / "sites.csv").symlink_to("not-mounted.csv")
    printed = rsud("init", tmp_path).stdout
    assert (printed.count("kept "), printed.count("wrote ")) == (2, len(FILES) - 2)
    assert (tmp_path / "rsud.toml").read_text() == "mine"
    assert not (tmp_path / "not-mounted.csv").exists()
    for released in "config/bridge.toml", "sim_feeds/day.fcd.xml", "systemd/rsud.service":
        written = tmp_path / released.removeprefix("config/").removeprefix("sim_feeds/")
        assert written.read_bytes() == (REPOSITORY / released).read_bytes()


def test_init_refuses_a_file_for_a_folder(tmp_path):
    (tmp_path / "file").touch()
    assert "name a folder that you may write to" in rsud("init", tmp_path / "file", code=2).stderr
