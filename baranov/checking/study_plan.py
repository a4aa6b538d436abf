"""A study's plan with its analyses, and all that can be said of it before a fit."""

from assess.data.stock import Stock
from baranov.analyses.stored import of_study
from baranov.checking.cautions import idle_settings, outside_files
from baranov.runs.plan import Plan
from baranov.study.file import BASE, Study


class StudyPlan(Plan):
    """Everything that a study asks for."""

    def __init__(self, study: Study, stock: Stock | None = None) -> None:
        super().__init__(study, stock)
        self.analyses = of_study(study)
        for name, analysis in self.analyses.items():
            with study.place("analyses", name).blamed(study.section("analyses")[name]):
                analysis.check(self)

    def warnings(self) -> list[str]:
        """What the data and the models leave out or assume."""
        found = dict.fromkeys(self.stock.warnings, BASE)
        for name, variant in self.variants.items():
            for warning in (*variant.model.stock.warnings, *variant.model.warnings):
                found.setdefault(warning, name)
        if self.study.data_folder and not self.study.uses_data:
            found["--data has no effect: the study names no restricted table."] = BASE
        absent = [name for name in self.study.section("published") if name not in self.published]
        return [
            *(warning if name == BASE else f"{name}: {warning}" for warning, name in found.items()),
            *(f'Left out the comparison "{name}", whose table needs --data.' for name in absent),
            *outside_files(self.study),
            *idle_settings(self, self.analyses),
        ]

    def contents(self) -> dict[str, list[str]]:
        """The names in each section."""
        return {
            "Models": self.fits,
            "Operating models": self.operating_models,
            "Procedures": list(self.procedures),
            "Analyses": list(self.analyses),
        }
