"""Tuned PySpark: an iterator pandas UDF that loads the model once per worker, and a bulk update."""

from collections.abc import Iterator

import pandas as pd
from articles import update_in_bulk
from pyspark.sql.functions import pandas_udf
from spark_session import pending_articles, start_spark

from models import enrich

spark = start_spark()


@pandas_udf("topic string, sentiment string, sentiment_score double, embedding array<float>")
def enriched(batches: Iterator[pd.Series]) -> Iterator[pd.DataFrame]:
    for texts in batches:
        columns = enrich(texts.tolist(), threads=1)
        yield pd.DataFrame({name: list(values) for name, values in columns.items()})


results = pending_articles(spark).select("id", enriched("text").alias("result")).select("id", "result.*")
update_in_bulk(results.toPandas())
spark.stop()
