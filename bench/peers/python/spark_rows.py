"""The design that pressrun replaces: row UDFs call three model servers, and the driver updates row by row."""

import sys

import numpy as np
import requests
from articles import connect
from pyspark.sql.functions import udf
from spark_session import pending_articles, start_spark

TOPIC_URL, SENTIMENT_URL, EMBEDDING_URL = sys.argv[1:]

spark = start_spark()
# Each worker gets its own copy, which keeps its connections alive.
http = requests.Session()
http.trust_env = False


def post(url, body):
    response = http.post(url, json=body, timeout=60)
    response.raise_for_status()
    return response.json()


@udf("string")
def topic_of(text):
    return post(f"{TOPIC_URL}/invocations", {"instances": [text]})["predictions"][0]["label"]


@udf("label string, score double")
def sentiment_of(text):
    return post(f"{SENTIMENT_URL}/invocations", {"instances": [text]})["predictions"][0]


@udf("array<float>")
def embedding_of(text):
    return post(f"{EMBEDDING_URL}/embed", {"text": text})["embedding"]


rows = pending_articles(spark).select("id", topic_of("text"), sentiment_of("text"), embedding_of("text")).collect()
with connect() as connection:
    for key, topic, sentiment, embedding in rows:
        connection.execute(
            """UPDATE newsarticle SET topic = %s, sentiment = %s, sentiment_score = %s, embedding = %s,
                updated_at = now() WHERE id = %s""",
            (topic, sentiment.label, sentiment.score, np.array(embedding, np.float32), key),
        )
spark.stop()
