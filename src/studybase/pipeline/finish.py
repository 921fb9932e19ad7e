"""The last step of a study: publish it, add it to the history, and drop what is out of date."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from studybase.pipeline.digests import KEY_PATTERN, checksum
from studybase.pipeline.folder import LOGS, MANIFEST, OUTPUT, PRIVATE, SCRATCH, files_under
from studybase.pipeline.history import keep_snapshot
from studybase.pipeline.outcome import Summary
from studybase.pipeline.publish import CHECKLIST, publish
from studybase.pipeline.seals import discard_folder
from studybase.pipeline.steps import WorkflowPlan


def finish(
    plan: WorkflowPlan, summary: Summary, folders: Iterable[Path], snapshot: Path, checklist: Path
) -> None:
    """`folders` hold the files that may be shared, laid out as in the results."""
    shared = {name: file for folder in folders for name, file in files_under(folder).items()}
    manifest = plan.manifest() | {
        "analyses": {
            name: "failed" if name in summary.failed else "ok" for name in plan.study.analyses
        },
        "outputs": {name: {"sha256": checksum(file)} for name, file in shared.items()},
    }
    text = json.dumps(manifest, indent=1, ensure_ascii=False)
    (SCRATCH / MANIFEST).write_text(f"{text}\n", encoding="utf-8")
    keep_snapshot(Path(), snapshot, plan.run.key)
    private = _rows(plan, summary)
    if plan.study.disclosure:
        private[CHECKLIST] = checklist
    publish(shared | private | {str(MANIFEST): SCRATCH / MANIFEST}, plan.last.key)
    (SCRATCH / MANIFEST).unlink()
    plan.history.write(Path())
    _discard_old_steps(plan)


def _rows(plan: WorkflowPlan, summary: Summary) -> dict[str, Path]:
    """The tables of people that users may want, at paths without a key."""
    drawn = [step for step in plan.steps_of("sample_controls") if step.name not in summary.failed]
    files = [step.folder / "records.parquet" for step in plan.steps_of("harmonize_source")]
    files += [step.folder / "sets.parquet" for step in drawn]
    return {(file.parents[1] / file.name).as_posix(): file for file in files}


def _discard_old_steps(plan: WorkflowPlan) -> None:
    # The run before is kept too, in case this run's report has to be made again.
    current = {*plan.steps, *(run.key for run in plan.history.runs[-2:])}
    for pattern in ("sources/*/*", "analyses/*/*", "report/*", "snapshots/*"):
        for folder in list(PRIVATE.glob(pattern)):
            if re.fullmatch(KEY_PATTERN, folder.name) and folder.name not in current:
                discard_folder(Path(), folder)
                with suppress(OSError):
                    folder.parent.rmdir()
    # A log is ours only if a job's output has the same name.
    for output in list(OUTPUT.glob("*/*.log")):
        if output.stem.rpartition(".")[2] not in current:
            (LOGS / output.relative_to(OUTPUT)).unlink(missing_ok=True)
            output.unlink()
