"""The release of Baranov, which every stored result records."""

VERSION = "0.1.0"
