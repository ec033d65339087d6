"""Run a study's analyses, each spared by the others' failures, into the study's document."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from pyrobincid._analyze import analyze_patients
from pyrobincid._document.blinding import BLIND_WARNING
from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._errors import DataError, DataWarning, EstimationError, Log, PlanError, SetupError
from pyrobincid._patients.opening import Patients, open_patients
from pyrobincid._planning import Plan
from pyrobincid._result import Result
from pyrobincid._study.baseline import baseline_of, with_others_columns
from pyrobincid._study.blinding import Allocation, Shuffle, allocation_of
from pyrobincid._study.document import FORMAT, SCHEMA_VERSION
from pyrobincid._study.file import Analysis, StudyPlan
from pyrobincid._study.files import Files
from pyrobincid._study.verdicts import verdicts

FAILURES = (PlanError, DataError, EstimationError, SetupError)


class _Analyses:
    """Each ends up in `results` or in `reasons`."""

    def __init__(self, study: StudyPlan, files: Files, blind: int | None, client: object) -> None:
        self.study, self.files, self.blind, self.client = study, files, blind, client
        self.logs = {name: Log() for name in study.analyses}
        self.results: dict[str, Result] = {}
        self.reasons: dict[str, str] = {}
        self.shuffle: Shuffle | None = None

    @contextmanager
    def trying(self, name: str) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            self.reasons[name] = str(error)

    def patients(self, analysis: Analysis) -> Patients:
        return open_patients(*self.files.opened(analysis), self.logs[analysis.name])

    def run(self) -> None:
        if self.blind is not None:
            self.run_blind(self.blind)
            return
        for name, analysis in self.study.analyses.items():
            with self.trying(name):
                self.results[name] = analyze_patients(self.patients(analysis), self.client, self.logs[name])

    def run_blind(self, seed: int) -> None:
        """The shuffle needs every analysis's patients first."""
        opened: dict[str, tuple[Patients, Allocation]] = {}
        for name, analysis in self.study.analyses.items():
            with self.trying(name):
                patients = self.patients(analysis)
                opened[name] = patients, allocation_of(patients)
        self.shuffle = Shuffle(seed, (allocation for _, allocation in opened.values()))
        for name, (patients, allocation) in opened.items():
            with self.trying(name):
                shuffled = self.shuffle.applied(patients, allocation, self.logs[name])
                self.results[name] = analyze_patients(shuffled, self.client, self.logs[name])

    def baseline(self, log: Log) -> Row | None:
        """Of the first analysis that ran. Another's column that it cannot describe is no reason to have no table."""
        ran = [each for name, each in self.study.analyses.items() if name in self.results]
        if not ran:
            return None
        data, plan = self.files.opened(ran[0])
        alike: list[Plan] = [each.plan for each in ran[1:] if self.files.opened(each)[0] is data]

        def table(plan: Plan) -> Row:
            patients = open_patients(data, plan, Log())
            if self.shuffle:
                patients = self.shuffle.applied(patients, allocation_of(patients), Log())
            return {"analysis": ran[0].name} | baseline_of(patients)

        try:
            return table(with_others_columns(plan, data, alike))
        except FAILURES as error:
            log.warn(DataWarning, f"The baseline table has only the columns of {ran[0].name!r}. {error}")
            return table(plan)

    def entry(self, analysis: Analysis) -> Row:
        """By now its files have given every warning that they will, whichever analysis prompted it."""
        name, of_files = analysis.name, self.files.logs_of(analysis)
        entry: Row = {"name": name, "title": analysis.plan.title, "based_on": analysis.based_on}
        entry |= {"tipping": analysis.tipping, "reason": None, "result": None}
        if name in self.reasons:
            suspicions = [line for log in of_files for line in log.suspicions]
            return entry | {"reason": " Also: ".join([self.reasons[name], *suspicions])}
        whole = Log()
        if self.blind is not None:
            whole.warn(DataWarning, BLIND_WARNING)
        for log in (*of_files, self.logs[name]):
            whole.warnings |= log.warnings
            whole.notes += [note for note in log.notes if note not in whole.notes]
        self.logs[name] = whole
        marks: Document = {} if self.blind is None else {"blind": {"seed": self.blind}}
        self.results[name] = self.results[name]._amended(marks | {"warnings": whole.lines(), "notes": whole.notes})
        return entry | {"result": self.results[name]._document}


def run_analyses(study: StudyPlan, blind: int | None, client: object, log: Log) -> tuple[Document, dict[str, Result]]:
    """`log` gets the study's own warnings, and then each analysis's under its name."""
    with closing(Files(study, steady=blind is not None)) as files:
        analyses = _Analyses(study, files, blind, client)
        analyses.run()
        baseline = analyses.baseline(log)
        entries = [analyses.entry(each) for each in study.analyses.values()]
    testing = None
    if order := study.order:
        testing = {
            "alpha": order.alpha,
            "joined": order.joined,
            "names": [str(each) for each in order.hypotheses],
            "weights": order.graph.weights.tolist(),
            "transitions": order.graph.transitions.tolist(),
            "hypotheses": verdicts(order, {each["name"]: each["result"] for each in entries}, log),
        }
    document = {
        "schema_version": SCHEMA_VERSION,
        "format": FORMAT,
        "title": study.title,
        "blind": None if blind is None else {"seed": blind},
        "testing": testing,
        "warnings": log.lines(),
        "baseline": baseline,
        "analyses": entries,
        "file": study.stated,
    }
    if blind is not None:
        log.warn(DataWarning, BLIND_WARNING)
    for entry in entries:
        if entry["reason"]:
            log.warn(DataWarning, f"The analysis {entry['name']!r} failed. {entry['reason']}")
            continue
        for message, category in analyses.logs[entry["name"]].warnings.items():
            log.warn(category, message if message == BLIND_WARNING else f"{entry['name']}: {message}")
    return document, analyses.results
