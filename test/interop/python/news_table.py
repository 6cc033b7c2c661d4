"""The application's side of the database: it makes the table through SQLAlchemy, and reads it the same way."""

import json
import sys
from datetime import datetime

from pgvector.sqlalchemy import HALFVEC, VECTOR
from sqlalchemy import ARRAY, Index, String, Text, create_engine, make_url, select, text
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

request = json.load(sys.stdin)
TYPE = request["type"]


class Base(DeclarativeBase):
    pass


class NewsArticle(Base):
    __tablename__ = "newsarticle"
    __table_args__ = (
        Index("nearest", "embedding", postgresql_using="hnsw", postgresql_ops={"embedding": f"{TYPE}_cosine_ops"}),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    title: Mapped[str] = mapped_column(String(500), index=True)
    content: Mapped[str | None] = mapped_column(Text)
    source: Mapped[str | None] = mapped_column(String(200))
    author: Mapped[str | None] = mapped_column(String(200))
    url: Mapped[str] = mapped_column(String(1000), default="")
    published_at: Mapped[datetime | None]
    language: Mapped[str | None] = mapped_column(String(50))
    region: Mapped[str | None] = mapped_column(String(100))
    api_source: Mapped[str | None] = mapped_column(String(50))
    topic: Mapped[str | None] = mapped_column(String(100), index=True)
    sentiment: Mapped[str | None] = mapped_column(String(50))
    sentiment_score: Mapped[float | None]
    embedding = mapped_column({"vector": VECTOR, "halfvec": HALFVEC}[TYPE](384))
    summary: Mapped[str | None] = mapped_column(Text)
    keywords: Mapped[list[str] | None] = mapped_column(ARRAY(String))
    # SQLAlchemy fills these in Python, so to Postgres they are NOT NULL with no default.
    created_at: Mapped[datetime] = mapped_column(default=datetime(2020, 1, 1))
    updated_at: Mapped[datetime] = mapped_column(default=datetime(2020, 1, 1))


def create(session):
    session.execute(text("CREATE EXTENSION vector"))
    Base.metadata.create_all(session.connection())
    session.add_all(NewsArticle(**article) for article in request["articles"])


def read(session):
    """Every row, with the id that the HNSW index finds nearest to its vector."""
    session.execute(text("SET enable_seqscan = off"))
    rows = []
    for article in session.scalars(select(NewsArticle).order_by(NewsArticle.id)).all():
        nearest = select(NewsArticle.id).order_by(NewsArticle.embedding.cosine_distance(article.embedding)).limit(1)
        row = {name: getattr(article, name) for name in ("id", "title", "topic", "sentiment", "sentiment_score")}
        row.update(embedding=article.embedding, updated=article.updated_at.year > 2020)
        rows.append({**row, "nearest": session.scalar(nearest)})
    return rows


url = make_url(request["url"]).set(drivername="postgresql+psycopg")
with Session(create_engine(url)) as session, session.begin():
    json.dump({"create": create, "read": read}[request["action"]](session), sys.stdout)
