import platform
import subprocess
import sys

import pytest

QUEUE_THEN_FREE = """
from gnsslogd.archive import memory

def resident_mb():
    return int(open("/proc/self/status").read().split("VmRSS:")[1].split()[0]) // 1024

before = resident_mb()
queue = [bytearray(b"x" * 32_768) for _ in range(1024)]
del queue[:-1]  # The last one pins the top of the heap.
kept = resident_mb() - before
memory.release_freed()
print(kept, resident_mb() - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other C libraries keep less")
def test_what_a_drained_queue_took_goes_back_to_the_system():
    kept_mb, left_mb = map(int, subprocess.check_output([sys.executable, "-c", QUEUE_THEN_FREE]).split())
    assert kept_mb > 24
    assert left_mb < 8
