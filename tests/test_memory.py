"""The memory guard, on made-up trees of control groups."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from sobolmda._inputs import memory

GB = 10**9
NO_LIMIT = 9223372036854771712  # as version 1 writes it


def version_1(folder, limit, used, cached=0):
    return {
        f"{folder}/memory.limit_in_bytes": limit,
        f"{folder}/memory.usage_in_bytes": used,
        f"{folder}/memory.stat": f"inactive_file 7\ntotal_inactive_file {cached}\ntotal_active_file 0",
    }


def version_2(folder, limit, used, cached=0):
    return {
        f"{folder}/memory.max": limit,
        f"{folder}/memory.current": used,
        f"{folder}/memory.stat": f"anon 5\nactive_file {cached // 2}\ninactive_file {cached // 2}",
    }


V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"
OWN, MOUNTS = "proc/self/cgroup", "proc/self/mountinfo"
MACHINES = {
    "not Linux": ({}, 64 * GB),
    "no limit": ({OWN: "0::/"} | version_2(V2, "max", GB), 64 * GB),
    "container": ({OWN: "0::/"} | version_2(V2, 8 * GB, 3 * GB), 5 * GB),
    "full of cached files": ({OWN: "0::/"} | version_2(V2, 8 * GB, 8 * GB, 6 * GB), 6 * GB),
    "over its limit": ({OWN: "0::/"} | version_2(V2, GB, 2 * GB), 0),
    "container, version 1": (
        {OWN: "5:cpu:/\n4:memory:/docker/f00\n0::/"} | version_1(V1, 4 * GB, 2 * GB, GB),
        3 * GB,
    ),
    "a group inside a container": (
        {OWN: "4:memory:/docker/f00/job", MOUNTS: f"36 32 0:33 /docker/f00 /{V1} rw - cgroup x rw,memory"}
        | version_1(V1, 9 * GB, GB)
        | version_1(f"{V1}/job", 3 * GB, GB),
        2 * GB,
    ),
    "Slurm": (
        {OWN: "0::/system.slice/job_7/step_0/task_0"}
        | version_2(f"{V2}/system.slice/job_7", 16 * GB, 10 * GB)
        | version_2(f"{V2}/system.slice/job_7/step_0", 12 * GB, GB)
        | version_2(f"{V2}/system.slice/job_7/step_0/task_0", "max", GB),
        6 * GB,
    ),
    "Slurm, version 1, mounted elsewhere": (
        {OWN: "3:cpu,memory:/slurm/job_7/step_0"}
        | {MOUNTS: "1 0 0:1 / /cg rw shared:9 - cgroup x rw,cpu,memory"}
        | version_1("cg", NO_LIMIT, 50 * GB)
        | version_1("cg/slurm/job_7", 8 * GB, GB)
        | version_1("cg/slurm/job_7/step_0", NO_LIMIT, GB),
        7 * GB,
    ),
}


@pytest.mark.parametrize("machine", MACHINES)
def test_what_is_left_under_the_tightest_limit(machine, tmp_path, monkeypatch):
    files, expected = MACHINES[machine]
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    free = SimpleNamespace(available=64 * GB)
    monkeypatch.setattr(memory, "psutil", SimpleNamespace(virtual_memory=lambda: free))
    assert memory.available_bytes() == expected
    with pytest.raises(MemoryError, match=f"{expected / GB:.1f} GB is available"):
        memory.require_memory(expected + GB, "This", "")


@pytest.mark.skipif(sys.platform != "linux", reason="psutil reads this limit only on Linux")
@pytest.mark.long
def test_a_limit_on_address_space():
    code = """
import psutil
from sobolmda._inputs.memory import available_bytes
process = psutil.Process()
process.rlimit(psutil.RLIMIT_AS, [process.memory_info().vms + 10**8] * 2)
print(available_bytes())
"""
    assert 5e7 < int(subprocess.check_output([sys.executable, "-c", code])) <= 1e8
