"""The Ray that Kosumi starts for itself, and the words for a cluster that it cannot use."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from matches import wait_until

from kosumi.support import ray_session

PROGRAM = """
import ray, time
from kosumi.actors import ray_session
with ray_session():
    print(ray.nodes()[0]["NodeManagerAddress"], ray.nodes()[0]["RayletSocketName"], flush=True)
    time.sleep(200)
"""


@pytest.mark.parametrize("victim", ["driver", "agent"])
def test_it_is_on_loopback_whoever_imported_ray_and_its_death_leaves_nothing(victim):
    plain = {name: value for name, value in os.environ.items() if "RAY_ENABLE" not in name}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, "-c", PROGRAM], env=plain, **pipes) as driver:
        try:
            address, sockets = driver.stdout.readline().split()
            family = driver.children(recursive=True)
            places = [c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"]
            assert address == "127.0.0.1" and len(places) > 2
            assert all(ip.endswith("127.0.0.1") and port != 52365 for ip, port in places), places
            if victim == "agent":
                next(p for p in family if p.name() == "raylet").children()[0].kill()
                assert driver.wait(60) == 1
                assert "kosumi: error: one of Ray's own processes" in driver.stderr.read()
        finally:
            if driver.poll() is None:
                driver.kill()
    scratch = next(path for path in Path(sockets).parents if path.name.startswith("kosumi-"))
    wait_until(lambda: not scratch.exists(), 30)


def test_a_machine_with_no_node_of_the_cluster_goes_through_its_client(monkeypatch):
    monkeypatch.setattr(psutil, "process_iter", lambda _: [])
    assert ray_session._reachable("head:6379") == "ray://head:10001"
    assert ray_session._reachable("ray://head:7") == "ray://head:7"
    with pytest.raises(ValueError, match=r"cluster/submit\.py"):
        ray_session._reachable("http://head:8265")


def test_another_version_of_ray_is_told_plainly():
    from ray._private.utils import check_version_info

    with pytest.raises(RuntimeError) as raised:
        check_version_info({"ray_version": "2.9.0", "python_version": "3.9.1"}, "node 127.0.0.1")
    assert ray_session._plainly(raised.value).startswith("it runs Ray 2.9.0 on Python 3.9.1, and")
