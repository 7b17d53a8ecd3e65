"""The configuration: its keys (`schema`), and how a file and the environment fill them (`load`)."""

from rsud.config.load import default_config, load_config
from rsud.config.schema import Config

__all__ = ["Config", "default_config", "load_config"]
