"""The command line, study files and the report."""

__all__: list[str] = []
