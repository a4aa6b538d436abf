"""The report: one HTML file, made from what is saved in an output folder."""

from baranov.report.page import write_report

__all__ = ["write_report"]
