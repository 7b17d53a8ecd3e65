"""A connection's password and certificates."""

import os
import ssl
from pathlib import Path

from rsud.config.schema import Mqtt
from rsud.errors import InputError, require
from rsud.text import read_text


def read_secret(path: Path) -> str:
    if line := read_text(path).partition("\n")[0]:
        return line
    raise InputError(f"{path}: the first line is empty: put the secret there")


def password(settings: Mqtt) -> str | None:
    """From its file or, without one, from the systemd credential `mqtt-password`."""
    if settings.password_file:
        return read_secret(Path(settings.password_file))
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and (credential := Path(folder, "mqtt-password")).exists():
        return read_secret(credential)
    return None


def tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    """It always verifies the broker's certificate and name."""
    if not settings.tls:
        return None
    for key in ("ca_file", "cert_file", "key_file"):
        if (file := getattr(settings, key)) and not os.access(file, os.R_OK):
            raise InputError(f"mqtt.{key}: cannot read {file}: check the path and its permissions")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(
            f"mqtt.ca_file: cannot load {settings.ca_file} ({error}): give a certificate in PEM form"
        ) from error
    try:
        if settings.cert_file:  # with no password at all, OpenSSL would ask for one on the terminal
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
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
