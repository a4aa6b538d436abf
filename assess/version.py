"""The release of Baranov, which every stored result records."""

VERSION = "0.2.0"
