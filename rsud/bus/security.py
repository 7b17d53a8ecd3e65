"""A connection's password and certificates."""

import os
import ssl
from pathlib import Path

from rsud.config.schema import Mqtt
from rsud.errors import InputError, require
from rsud.files.text import read_text


def read_secret(path: Path) -> str:
    if line := read_text(path).partition("\n")[0]:
        return line
    raise InputError(f"{path}: the first line is empty: put the secret there")


def file_or_credential(file: str | None, name: str) -> str | None:
    """The systemd credential stands in for a file that is not set, or that only root may read."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and not (file and os.access(file, os.R_OK)) and (credential := Path(folder, name)).exists():
        return str(credential)
    return file


def password(settings: Mqtt) -> str | None:
    file = file_or_credential(settings.password_file, "mqtt-password")
    return read_secret(Path(file)) if file else None


def tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    """It always verifies the broker's certificate and name."""
    if not settings.tls:
        return None
    key_file = file_or_credential(settings.key_file, "mqtt-key")
    for key, file in ("ca_file", settings.ca_file), ("cert_file", settings.cert_file), ("key_file", key_file):
        if file and not os.access(file, os.R_OK):
            hint = ", or enable the unit's LoadCredential=mqtt-key" if key == "key_file" else ""
            raise InputError(f"mqtt.{key}: cannot read {file}: check the path and its permissions{hint}")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(
            f"mqtt.ca_file: cannot load {settings.ca_file} ({error}): give a certificate in PEM form"
        ) from error
    try:
        if settings.cert_file:  # with no password at all, OpenSSL would ask for one on the terminal
            context.load_cert_chain(settings.cert_file, key_file, password="")
    except OSError as error:
        raise InputError(
            f"mqtt.cert_file: cannot load {settings.cert_file} with its key ({error}): "
            "give both in PEM form, and in mqtt.key_file a matching key without a passphrase"
        ) from error
    return context


def check_secrets(settings: Mqtt) -> None:
    password(settings)
    tls_context(settings)
    if settings.transport == "websockets":
        require("websockets", "websockets")
