"""What a run keeps for its thread must still be there in the next run."""

import threading

from qgis.PyQt.QtCore import QThread

from smallarea.algorithms.common.base import Algorithm
from smallarea.core.analyses.common.analysis import Analysis, Group
from smallarea.tests.support.plugin import run_in_background

KEPT = threading.local()


class CountRuns(Analysis):
    ID, TITLE, GROUP, HELP = "count_runs", "Count runs", Group.START, ""

    def declare(self, form):
        form.output_table("OUTPUT", "Table")

    def execute(self, call):
        import pandas as pd

        KEPT.runs = getattr(KEPT, "runs", 0) + 1
        call.outputs.table("OUTPUT", pd.DataFrame({"runs": [KEPT.runs]}))
        return {"THREAD": threading.get_native_id()}


def test_a_threads_state_lasts_and_the_layers_come_home(provider):
    results = [run_in_background(Algorithm(CountRuns), OUTPUT="TEMPORARY_OUTPUT") for _ in range(6)]
    threads = [result["THREAD"] for result in results]
    assert len(set(threads)) < len(threads)
    for turn, result in enumerate(results):
        assert list(result.table()["runs"]) == [threads[: turn + 1].count(result["THREAD"])]
        assert result.layer().thread() == QThread.currentThread()


def test_every_algorithm_starts_its_work_that_way(provider):
    ours = [each for each in provider.algorithms() if isinstance(each, Algorithm)]
    assert {type(each).processAlgorithm for each in ours} == {Algorithm.processAlgorithm}
