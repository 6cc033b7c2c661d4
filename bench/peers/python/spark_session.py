"""A local Spark that listens on loopback only."""

import os
import sys

import pandas as pd
from articles import read_pending
from pyspark.sql import SparkSession

from models import CORES, FOLDER


def start_spark():
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
        "spark.local.dir": FOLDER / "spark",
        "spark.python.worker.reuse": True,
        "spark.sql.execution.arrow.pyspark.enabled": True,
        # The JVM only moves rows here, so its optimising compiler and parallel collector would take time from Python.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    }
    return SparkSession.builder.master(f"local[{CORES}]").config(map=settings).getOrCreate()


def pending_articles(spark):
    """One partition for each core, with no shuffle. PySpark ships no JDBC driver, so the rows come through Arrow."""
    rows = pd.DataFrame(read_pending(), columns=["id", "text"])
    return spark.createDataFrame(rows, "id int, text string")
