"""Find a simulation's working files that are missing or damaged, so that it makes them again."""

from collections.abc import Callable
from pathlib import Path

from studybase.pipeline.digests import FileChecksums
from studybase.pipeline.folder import writing_to
from studybase.pipeline.mend import Inspection
from studybase.pipeline.seals import discard, discard_folder, outputs_in
from studybase.simulate.shards import SimulationPlan


def mend_simulation(plan: SimulationPlan, results: Path, say: Callable[[str], None]) -> bool:
    """Whether the plan's results are whole and published."""
    inspection, receipt = Inspection(results, FileChecksums()), results / plan.receipt
    with writing_to(results):
        if plan.study:
            inspection.check_steps(plan.study)
        for shard in plan.shards:
            if not inspection.check([results / shard.path]):
                discard(results / shard.path)
        inspection.check(outputs_in(receipt.parent))
        if inspection.faulty:
            discard_folder(results, receipt.parent)
        if not inspection.check_published(plan.key):
            discard(receipt)
        inspection.finish(say)
    return receipt.exists()
