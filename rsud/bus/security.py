"""A connection's password and certificates."""

import os
import ssl
from pathlib import Path

from rsud.config.schema import Mqtt
from rsud.errors import InputError
from rsud.text import read_text


def secret(file: str | None, credential: str) -> str | None:
    """The first line of the file or, without one, of the systemd credential of that name."""
    if file is None:
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        if not folder or not Path(folder, credential).exists():
            return None
        file = str(Path(folder, credential))
    if line := read_text(Path(file)).partition("\n")[0]:
        return line
    raise InputError(f"{file}: the first line is empty: put the secret there")


def password(settings: Mqtt) -> str | None:
    return secret(settings.password_file, "mqtt-password")


def tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    """It always verifies the broker's certificate and name."""
    if not settings.tls:
        return None
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        key = "cert_file"
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise InputError(
            f"mqtt.{key}: cannot load {getattr(settings, key)} ({error}): "
            "give readable PEM files, and a matching key without a passphrase"
        ) from error
    return context


def check_secrets(settings: Mqtt) -> None:
    password(settings)
    tls_context(settings)
