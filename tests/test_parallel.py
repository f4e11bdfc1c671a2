import os
import subprocess
import sys

import pytest


@pytest.mark.skipif(os.name != "posix", reason="workers notice a killed parent only on POSIX")
def test_workers_end_with_a_killed_parent():
    script = (
        "import operator, time; from sppaml._parallel import computing, run_tasks\n"
        "with computing(2): print(run_tasks(operator.add, 1, [1, 2]), flush=True); time.sleep(100)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "[2, 3]\n"
        parent.kill()
        # The pipe closes only once every worker has gone.
        assert parent.communicate(timeout=60)[0] == ""
