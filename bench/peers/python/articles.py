"""Reading the pending articles and writing their results."""

import os

import numpy as np
import psycopg
from pgvector.psycopg import register_vector

COLUMNS = ["id", "topic", "sentiment", "sentiment_score", "embedding"]


def connect():
    connection = psycopg.connect(os.environ["DATABASE_URL"])
    register_vector(connection)
    return connection


def read_pending():
    """The id and text of each pending article. The text is cut short to spare the tokenizer what the model ignores."""
    with connect() as connection:
        return connection.execute("""
            SELECT id, left(concat_ws(' ', title, content), 2560) FROM newsarticle
            WHERE topic IS NULL OR sentiment IS NULL OR embedding IS NULL
        """).fetchall()


def update_in_bulk(results):
    """Writes a mapping from each of COLUMNS to its values with one binary COPY and one UPDATE."""
    with connect() as connection, connection.cursor() as cursor:
        cursor.execute("""
            CREATE TEMPORARY TABLE result (id int, topic text, sentiment text, score float8, embedding vector)
        """)
        with cursor.copy("COPY result FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(["int4", "text", "text", "float8", "vector"])
            for key, topic, sentiment, score, vector in zip(*(results[name] for name in COLUMNS), strict=True):
                copy.write_row((int(key), str(topic), str(sentiment), float(score), np.asarray(vector, np.float32)))
        cursor.execute("""
            UPDATE newsarticle SET topic = result.topic, sentiment = result.sentiment, sentiment_score = result.score,
                embedding = result.embedding, updated_at = now()
            FROM result WHERE newsarticle.id = result.id
        """)
