"""A small simulated study with every setting spelt out."""

import tomllib
from pathlib import Path

STUDY = Path(__file__).parents[1] / "fixtures" / "results_with_fit" / "study.toml"
SETTINGS = tomllib.loads(STUDY.read_text("utf-8"))
