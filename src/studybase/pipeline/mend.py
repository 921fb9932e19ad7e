"""Before a run, find the working files that are missing or damaged, so that it makes them again."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from studybase.pipeline import seals
from studybase.pipeline.digests import FileChecksums
from studybase.pipeline.folder import PRIVATE, keep_copy, read_json, remove
from studybase.pipeline.history import HISTORY, HISTORY_COPY, SNAPSHOTS, History, keep_snapshot
from studybase.pipeline.publish import LEDGER, Ledger, is_published
from studybase.pipeline.steps import WorkflowPlan

_LISTED = 5  # files named in a message


@dataclass
class Inspection:
    """Removes what cannot be trusted. Snakemake then finds that those steps are due."""

    results: Path
    checksums: FileChecksums
    faulty: list[Path] = field(default_factory=list)

    def check(self, outputs: Iterable[Path]) -> bool:
        """Whether they are all whole. Those that a job had made and that are not are noted."""
        broken = [each for each in outputs if not seals.is_whole(each, self.checksums)]
        self.faulty += filter(seals.is_begun, broken)
        return not broken

    def check_steps(self, plan: WorkflowPlan) -> set[str]:
        """The keys of the steps that are due: those not whole, and all that come after them."""
        due, absent = set(), set()
        for step in plan.steps.values():  # each comes after those that it needs
            folder = self.results / step.folder
            outputs = seals.outputs_in(folder)
            if not outputs:
                absent.add(step.key)
            else:  # so the steps before it were once finished
                lost = [need for need in step.needs if need.key in absent]
                self.faulty += [self.results / need.folder for need in lost]
            if not (outputs and self.check(outputs)) or any(n.key in due for n in step.needs):
                due.add(step.key)
                seals.discard_folder(self.results, folder)
        return due

    def check_published(self, key: str) -> bool:
        if (self.results / LEDGER).exists() and not Ledger.read(self.results).files:
            self.faulty.append(self.results / LEDGER)
        return is_published(self.results, key, self.checksums)

    def finish(self, say: Callable[[str], None]) -> None:
        """Say what was found."""
        _drop_damaged_records(self.results)
        names = [str(path.relative_to(self.results)) for path in dict.fromkeys(self.faulty)]
        for name in names[:_LISTED]:
            say(f"The working file {name} was missing or damaged, so it is made again")
        if len(names) > _LISTED:
            say(f"So are {len(names) - _LISTED} more working files")


def mend_study(plan: WorkflowPlan, results: Path, say: Callable[[str], None]) -> bool:
    """Whether the plan's results are whole and published."""
    inspection = Inspection(results, plan.checksums)
    history = _mend_history(inspection, say)
    # Before the steps, whose folders may hold a snapshot's only good copy.
    kept = {run.key: _mend_snapshot(inspection, run.key) for run in history.runs[-2:]}
    was_published = Ledger.read(results).key == plan.last.key
    due = inspection.check_steps(plan)
    if was_published and plan.last.key in due and not inspection.faulty:
        inspection.faulty.append(results / plan.last.folder)
    if was_published and not kept.get(plan.run.key):
        inspection.faulty.append(results / SNAPSHOTS / plan.run.key)
    if not (inspection.check_published(plan.last.key) and kept.get(plan.run.key)):
        due.add(plan.last.key)
        seals.discard_folder(results, results / plan.last.folder)
    inspection.finish(say)
    compared = [run for run in plan.history.runs[-2:-1] if not kept.get(run.key)]
    if compared and plan.steps_of("tabulate_results")[0].key in due:
        say(
            f"The cases and results kept from run {compared[0].number} are missing or damaged, "
            "and cannot be made again. So this report compares nothing with that run"
        )
    plan.save_checksums(results)
    return not due


def _mend_history(inspection: Inspection, say: Callable[[str], None]) -> History:
    results, history = inspection.results, History.read(inspection.results)
    if read_json(results / HISTORY) != history.model_dump():
        if history.runs:
            inspection.faulty.append(results / HISTORY)
        elif (results / HISTORY).exists():
            say(f"{HISTORY} is damaged and has no good copy, so a new history starts")
        keep_copy(results, results / HISTORY)
        remove(results / HISTORY)
    if history.runs:
        if not inspection.check([results / HISTORY_COPY]):
            seals.discard(results / HISTORY_COPY)
        history.write(results)
    return history


def _mend_snapshot(inspection: Inspection, key: str) -> bool:
    """Whether a run's snapshot is whole, if need be from the copy that its tables' step has."""
    results, kept = inspection.results, inspection.results / SNAPSHOTS / key
    if kept.is_dir() and not seals.seal_of(kept).exists():  # kept by a version without seals
        from studybase.pipeline.snapshot import is_readable

        if is_readable(kept):
            seals.seal(kept)
    if seals.is_whole(kept, inspection.checksums):
        return True
    expected = seals.sealed_as(kept)
    remove(kept)
    for copy in (results / PRIVATE).glob("report/*/snapshot"):
        if seals.fingerprint(copy) == expected:
            keep_snapshot(results, copy, key)
            inspection.faulty.append(kept)
            return True
    seals.discard(kept)
    return False


def _drop_damaged_records(results: Path) -> None:
    """Snakemake's records of our jobs, which it cannot always read past and does not need."""
    # A record is named by its output's path in base 64, which takes three bytes at a time.
    ours = base64.urlsafe_b64encode(f"{PRIVATE}/".encode()[:6]).decode()
    for record in results.glob(f".snakemake/metadata/{ours}*"):
        if record.is_file() and not read_json(record):
            record.unlink()
