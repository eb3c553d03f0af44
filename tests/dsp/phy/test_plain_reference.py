import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np


def test_the_compiled_receiver_does_what_its_source_does_in_plain_python():
    command = [sys.executable, Path(__file__).with_name("plain_run.py")]
    compiled, plain = (
        json.loads(subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": off}))
        for off in "01"
    )
    assert [row[:2] for row in plain] == [[True, 200]] * 6
    np.testing.assert_allclose(np.array(compiled, float), np.array(plain, float), atol=0.02)
