import json
import socket
import subprocess
import sys

import pytest
import xarray as xr
from helpers import wait_until

import sweep

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
AXES = {"R0": [0.5, 2, 3], "h": [1, 5]}


@pytest.fixture
def bucket(monkeypatch):
    """moto's server on loopback, with dummy credentials so that no client looks for real ones."""
    import s3fs

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    def listening():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "dummy")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    options = {"endpoint_url": f"http://127.0.0.1:{port}", "key": "dummy", "secret": "dummy"}
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(listening)
            files = s3fs.S3FileSystem(**options)
            files.mkdir("maps")
            yield files, options
        finally:
            server.kill()


def test_write_resume_refuse_and_overwrite_on_s3(bucket):
    files, options = bucket

    def run(store="s3://maps/a.zarr", **keywords):
        return sweep.run("sir-delay", AXES, store=store, storage_options=options, tile=2, **keywords).load()

    expected = sweep.run("sir-delay", AXES)
    xr.testing.assert_identical(run(), expected)
    files.rm("maps/a.zarr/classification/c/0/0")
    files.pipe("maps/a.zarr/I_final/c/1/0", b"torn")
    xr.testing.assert_identical(run(workers=1), expected)
    assert b"dummy" not in files.cat("maps/a.zarr/zarr.json")
    with pytest.raises(sweep.SweepError, match="t_end"):
        run(t_end=5)
    assert (run(t_end=5, overwrite=True).t_final == 5).all()
    with pytest.raises(sweep.SweepError, match="not one of our"):
        run("s3://maps", overwrite=True)
    neighbour = {path: files.cat_file(path) for path in files.find("maps/a.zarr")}
    files.pipe_file("maps/[a].zarr/", b"")  # as a console makes a folder
    run("s3://maps/[a].zarr", t_end=1, stability=True)
    assert (run("s3://maps/[a].zarr", t_end=2, overwrite=True).t_final == 2).all()
    files.invalidate_cache()
    assert not files.find("maps/[a].zarr/growth_rate")
    assert neighbour == {path: files.cat_file(path) for path in files.find("maps/a.zarr")}
    with pytest.raises(sweep.SweepError, match="no-such-bucket"):
        run("s3://no-such-bucket/a.zarr")


@pytest.mark.parametrize("protected", ["*", "a.zarr/I_max/*", "a.zarr/classification/zarr.json"])
def test_without_the_right_to_delete_the_old_store_stays_whole(bucket, protected):
    files, options = bucket
    rule = {
        "Effect": "Deny",
        "Principal": "*",
        "Action": "s3:DeleteObject",
        "Resource": f"arn:aws:s3:::maps/{protected}",
    }
    files.call_s3("put_bucket_policy", Bucket="maps", Policy=json.dumps({"Version": "2012-10-17", "Statement": [rule]}))

    def contents():
        files.invalidate_cache()
        return files.cat(files.find("maps"))

    where = {"store": "s3://maps/a.zarr", "storage_options": options}
    old = sweep.run("sir-delay", AXES, **where, workers=1 if protected == "*" else None)
    before = contents()
    with pytest.raises(sweep.SweepError, match=r"left as it was.*to delete"):
        sweep.run("sir-delay", AXES, **where, t_end=5, overwrite=True)
    assert contents() == before
    xr.testing.assert_identical(sweep.open(**where).load(), old)


def test_a_reused_store_is_known_under_another_protocol(bucket):
    options = {"storage_options": bucket[1], "t_end": 1}
    sweep.run("sir-delay", AXES, store="s3://maps/a.zarr", **options)
    with pytest.raises(sweep.SweepError, match="left as it is"):
        sweep.run("sir-delay", AXES, store="s3a://maps/a.zarr", reuse="s3://maps/a.zarr", overwrite=True, **options)
