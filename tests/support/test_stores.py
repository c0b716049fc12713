"""Runs and tournaments in an S3 server, whose keys must show nowhere."""

import json
import socket

import boto3
import pytest
from matches import play
from moto.server import ThreadedMotoServer
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from training import UNRATED, tiny

from kosumi import agents, configs
from kosumi.learners import train
from kosumi.support.stores import lease
from kosumi.support.stores.credentials import without_secrets


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s3://KEY:SECRET@bucket/run", "s3://bucket/run"),
        ("s3://KEY:SE/CR+E,T@bucket/run?scheme=http", "s3://bucket/run?scheme=http"),
        ("s3://KEY:12/SECRET@bucket/run", "s3://bucket/run"),
        ("s3://KEY:SEC@RET@bucket/run@2", "s3://bucket/run@2"),
        ("s3:/KEY:SECRET@bucket: no such file", "s3:/bucket: no such file"),
        ("https://SECRET@host/run", "https://host/run"),
        ("zero:run=s3://A:B@one/r,net=gs://C:D@two/n", "zero:run=s3://one/r,net=gs://two/n"),
        ("abfs://box@account/run?sv=1&sig=SECRET", "abfs://box@account/run?sv=1"),
        ("s3://bucket/run?secret_key=SECRET&access_key=KEY,sims=2", "s3://bucket/run,sims=2"),
        ("http://host:9000/run, by a@b", None),
        ("gtp:/usr/bin/engine --mail a@b", None),
        ("hf://models/run@main", None),
    ],
)
def test_credentials_are_taken_out_and_nothing_else(text, shown):
    assert without_secrets(text) == (shown or text)


@pytest.fixture
def store(monkeypatch):
    """Makes the URI of a place in it, with a secret."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    for name, value in {
        "AWS_ACCESS_KEY_ID": "made-up",
        "AWS_SECRET_ACCESS_KEY": "made-up-too",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(lease, "SETTLE_SECONDS", 0)
    (server := ThreadedMotoServer("127.0.0.1", port, verbose=False)).start()
    (client := boto3.client("s3")).create_bucket(Bucket="runs")

    def uri(place, secret="hunter1"):
        where = f"region=us-east-1&scheme=http&endpoint_override=127.0.0.1:{port}"
        return f"s3://hunterID:{secret}@{place}?{where}"

    def contents():
        names = [entry["Key"] for entry in client.list_objects_v2(Bucket="runs")["Contents"]]
        return {name: client.get_object(Bucket="runs", Key=name)["Body"].read() for name in names}

    uri.contents = contents
    yield uri
    server.stop()


def test_work_in_a_store_carries_on_with_new_keys_and_none_is_stored_or_shown(
    store, records, kosumi, tmp_path, caplog
):
    sl = [f"data={records}", "stages=sl", "komi=3.5"]
    with caplog.at_level("INFO", "kosumi"):
        for steps, secret in ((2, "hunter1"), (4, "hunter2"), (6, "hunter3")):
            train(tiny(*sl, f"sl.steps={steps}"), store("runs/first", secret))
            keys = [f"start_from={store('runs/first', secret)}", f"sl.steps={steps}"]
            train(tiny(*sl, *keys), tmp_path / "second")
    assert caplog.text.count("carrying on from step 4") == 2
    assert "tensorboard --logdir s3://runs/first " in caplog.text
    shown = EventAccumulator("s3://runs/first/tensorboard/sl").Reload().Scalars("sl/loss")
    assert {2, 4, 6} <= {point.step for point in shown}

    said = caplog.text
    for games, secret in ((2, "hunter4"), (4, "hunter5")):
        players = ["random", f"policy:run={store('runs/first', secret)}"]
        terms = [f"--games={games}", "--workers=0", "--out", store("runs/cup", secret)]
        done = kosumi("tournament", *players, *terms, *["--json"] * (games == 4))
        said += done.stdout + done.stderr
    assert json.loads(done.stdout)["config"]["komi"] == 3.5
    stored = store.contents()
    assert (
        sum(name.startswith("cup/games/") for name in stored) == 4 and "cup/report.html" in stored
    )
    assert sum("checkpoints/sl" in name for name in stored) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["second"]

    for fault in (
        lambda: train(tiny(*sl, *UNRATED), store("absent/first")),
        lambda: train(tiny(*sl, f"start_from={store('runs/cup')}"), tmp_path / "third"),
        lambda: train(tiny("stages=sl", f"data={store('runs/games')}"), tmp_path / "third"),
        lambda: configs.load("quick", [f"seed={store('runs/first')}"]),
        lambda: agents.load(f"policy:run={store('runs/first')},net=absent"),
        lambda: agents.load(f"polcy:run={store('runs/first')}"),
        lambda: play("random", f"gtp:absent {store('runs/first')}"),
    ):
        with pytest.raises(ValueError) as raised:
            fault()
        said += str(raised.value)
    said += kosumi("tune", "policy", "temperature=0:1", "--out", store("runs/t"), fails=True).stderr
    stored |= {str(path): path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert "hunter" not in said
    assert [name for name, data in stored.items() if b"hunter" in name.encode() + data] == []
