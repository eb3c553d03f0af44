"""Workers share a first run's compilation, and one of them says so."""

import os
import subprocess
import sys
import time

from dsp import decode, encode
from dsp.phy.receiver.decoding.decoder import decode_payload
from sdr.engine.warm_up import compile_decoder
from sdr.engine.workers import map_jobs

SPEAK_EVERYWHERE = """
import logging
from sdr.engine.workers import map_jobs
def speak(name):
    logging.getLogger("v2vbeam.compile").warning(name)
for workers in {}:
    list(map_jobs(speak, [f"one of {{workers}}"] * 20, workers=workers))
"""


def test_one_notice_serves_all_workers_later_pools_and_the_parent():
    for order in ([2, 3, 1], [1, 2]):
        command = [sys.executable, "-c", SPEAK_EVERYWHERE.format(order)]
        assert subprocess.run(command, capture_output=True, text=True).stderr == (
            f"one of {order[0]}\n"
        )


def test_one_worker_warms_up(tmp_path):
    def leave_a_mark():
        (tmp_path / str(os.getpid())).touch()

    def wait_for_a_mark(_):
        for _ in range(100):
            time.sleep(0 if any(tmp_path.iterdir()) else 0.01)

    list(map_jobs(wait_for_a_mark, range(12), workers=3, warm_up=leave_a_mark))
    assert len(list(tmp_path.iterdir())) == 1


def test_the_warm_up_compiles_the_decoder_that_the_receiver_calls():
    compile_decoder("tracking")
    decode(encode(bytes(10)))
    assert len(decode_payload.overloads) == 1
