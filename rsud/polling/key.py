"""The key that a source asks for."""

from pathlib import Path
from urllib.parse import urlencode, urlsplit

from rsud.bus.security import file_or_credential, read_secret
from rsud.config.schema import Config, Telemetry
from rsud.errors import InputError


def with_key(entry: Telemetry) -> tuple[str, dict[str, str]]:
    """The URL and the headers to send. The file is read each time, so a new key needs no reload."""
    assert entry.url
    if not entry.key_file:
        return entry.url, {}
    path = Path(file_or_credential(entry.key_file, Path(entry.key_file).name) or entry.key_file)
    key = read_secret(path).strip()
    if not (key and key.isascii() and key.isprintable()):
        raise InputError(f"{path}: the first line is not plain ASCII: put the key alone there")
    if entry.key_header:
        return entry.url, {entry.key_header: key}
    parts = urlsplit(entry.url)
    query = "&".join(filter(None, [parts.query, urlencode({str(entry.key_parameter): key})]))
    return parts._replace(query=query).geturl(), {}


def check_keys(config: Config) -> None:
    for entry in config.polled:
        with_key(entry)
