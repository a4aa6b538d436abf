"""A checked plan, a run under way, and its output folder."""
