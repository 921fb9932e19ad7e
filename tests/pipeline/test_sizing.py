import os

from studybase.pipeline.sizing import memory_mb, minutes
from studybase.pipeline.steps import make_plan
from tests.pipeline.project import Project


def test_requests_grow_with_a_steps_own_data_and_double_on_a_retry(tmp_path):
    project = Project(tmp_path).write()
    plan = make_plan(project.study, project.results)
    steps = [*plan.steps_of("ingest_source"), plan.steps_of("fit_model")[0]]

    def requests(attempt):
        return [size(plan, step, attempt) for step in steps for size in (memory_mb, minutes)]

    small = requests(1)
    os.truncate(project.study.with_name("survey.csv"), 10**9)  # sparse, so it takes no room
    grew = [after > before for before, after in zip(small, requests(1), strict=True)]
    assert grew == [False, False, True, True, True, True]
    assert requests(3) == [4 * value for value in requests(1)]
