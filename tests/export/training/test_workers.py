import json
import shutil
import subprocess
import sys

import numpy as np

from export.datasets import load_dataset
from export.evaluation import Experiment, evaluate
from export.training import cache
from export.training.model import Job
from export.training.workers import IN_PROCESS, Workers
from tests import needs
from tests.export.cued import QUICK_FLAGS, quick_recipe, write_dataset

PRIVATE_NETWORK = ("unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")
JOBS = [Job(quick_recipe(), np.arange(32), seed, temperature=1.0) for seed in (0, 1)]


def trained(examples, workers, jobs=JOBS, folder=None):
    with workers.open(examples) as pool:
        return [bundle.to_bytes() for bundle in cache.train_jobs(examples, jobs, pool, folder)]


def test_local_cores_give_the_same_bytes(examples):
    assert trained(examples, Workers(processes=2)) == trained(examples, IN_PROCESS)


def test_a_ray_cluster_of_two_workers_gives_the_same_figures(tmp_path):
    needs.module("ray")
    folder = write_dataset(tmp_path / "data", subjects=2, sessions=1)
    # Ray keeps to loopback addresses by itself; where the system allows, it gets no other network at all.
    confined = (
        shutil.which("unshare") and not subprocess.run([*PRIVATE_NETWORK, "true"], capture_output=True).returncode
    )
    command = [sys.executable, "-c", "from export.cli import main; main()", "evaluate", folder, *QUICK_FLAGS]
    flags = ["--json", "--seeds", "2", "--ray", "local", "--jobs", "2", "--device", "cpu"]
    run = subprocess.run([*(PRIVATE_NETWORK if confined else ()), *command, *flags], capture_output=True, timeout=900)
    assert run.returncode == 0, run.stderr.decode()
    here = evaluate(load_dataset(folder), quick_recipe(), Experiment(seeds=(0, 1))).summary()
    assert json.loads(run.stdout) == json.loads(json.dumps(here | {"against": []}))


def test_the_cache_trains_only_what_is_new_or_damaged(examples, tmp_path, monkeypatch):
    first = trained(examples, IN_PROCESS, folder=tmp_path)
    train_job, seen = cache.train_job, []
    monkeypatch.setattr(cache, "train_job", lambda shared, job: seen.append(job) or train_job(shared, job))
    assert trained(examples, IN_PROCESS, folder=tmp_path) == first and not seen
    next(tmp_path.iterdir()).write_bytes(b"PK")
    assert trained(examples, IN_PROCESS, folder=tmp_path) == first and len(seen) == 1
    trained(examples, IN_PROCESS, [Job(quick_recipe(training__l2=0.5), np.arange(32), temperature=1.0)], tmp_path)
    assert len(seen) == 2
