"""The bundled example: a trial simulated from the paper's scenario, with its tables and plan."""

from pathlib import Path

from pyrobincid._errors import choose

FILES = (
    *("trial.csv", "table.csv", "two_stage_table.csv", "plan.toml", "scenario.toml", "raw_trial.csv"),
    *("patients.csv", "visits.csv", "events.csv", "study.toml"),
)


def example_path(name: str) -> Path:
    """The path of one of the example's files.

    Args:
        name: trial.csv, table.csv, two_stage_table.csv, plan.toml, scenario.toml or the tutorial's raw_trial.csv;
            or a second trial's patients.csv, with its records in visits.csv and events.csv, and its study.toml.

    >>> example_path("trial.csv").is_file()
    True
    """
    return Path(__file__).parent / choose("example file", name, FILES)
