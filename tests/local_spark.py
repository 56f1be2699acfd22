"""A real Spark on this machine: a driver, and two workers with a JVM each, all on loopback."""

import os
import shutil
import sys
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parent.parent
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
    "spark.task.maxFailures": "2",
    "spark.locality.wait": "0",
    # Small data then still meet several tasks, and groups span Arrow's batches.
    "spark.sql.shuffle.partitions": "3",
    "spark.sql.adaptive.coalescePartitions.enabled": "false",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "16",
    "spark.sql.session.timeZone": "Asia/Tokyo",
    # These JVMs live too briefly to gain from the optimising compiler.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}


def require_spark():
    """Skips without PySpark or Java, or fails if DF_RESAMPLE_REQUIRE_SPARK is set."""
    if find_spec("pyspark") is None:
        reason = "needs PySpark: run `make test-spark`"
    elif not (shutil.which("java") or shutil.which("java", path=Path(os.getenv("JAVA_HOME", ""), "bin"))):
        reason = "needs Java 17 or later, on PATH or in JAVA_HOME"
    else:
        return
    if os.getenv("DF_RESAMPLE_REQUIRE_SPARK", "0") not in ("", "0"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


@contextmanager
def local_spark(folder):
    import pyspark
    from pyspark.sql import SparkSession

    for name in "bin", "jars", "python":  # workers write under SPARK_HOME, so they get one of their own
        (folder / name).symlink_to(Path(pyspark.__file__).parent / name)
    (folder / "RELEASE").touch()
    environment = {
        "SPARK_HOME": str(folder),
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOCAL_HOSTNAME": "127.0.0.1",
        "SPARK_LOCAL_DIRS": str(folder / "scratch"),
        "PYSPARK_PYTHON": sys.executable,
        "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")])),
    }
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=SETTINGS)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        session = builder.config("spark.sql.warehouse.dir", str(folder / "warehouse")).getOrCreate()
    driver = psutil.Process(pyspark.SparkContext._gateway.proc.pid)
    try:
        yield session
    finally:
        started = [driver, *driver.children(recursive=True)]
        session.stop()
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
