"""Bundled figures. README.md in this folder gives their sources and licences."""

from pathlib import Path

FOLDER = Path(__file__).parent
