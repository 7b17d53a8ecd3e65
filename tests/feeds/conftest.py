from collections import Counter

import pytest

from rsud.feeds.judging import believed_reports
from rsud.feeds.reader import read_feed
from tests.telemetry.messages import configured


@pytest.fixture
def read(tmp_path):
    """The reports and the refusals of a file named `feed` with this content, or of a path."""

    def read(content, **keys):
        if isinstance(path := content, str | bytes):
            (path := tmp_path / "feed").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        config, refused = configured(**keys), Counter()
        return list(believed_reports(read_feed(path, config, skipped=refused), config, refused)), refused

    return read
