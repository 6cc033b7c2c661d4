"""Gives what feedparser makes of some feeds, under the names of pressrun's columns."""

import io
import json
import sys

import feedparser


def row_of(entry, feed):
    content = next((each.value for each in entry.get("content", []) if each.value), None)
    dates = [dict.get(entry, name) for name in ("published", "updated", "created")]
    authors = entry.get("authors") or entry.get("source", {}).get("authors") or feed.get("authors", [])
    return {
        "id": entry.get("id"),
        "title": entry.get("title"),
        "content": content or entry.get("summary"),
        "url": entry.get("link") if entry.get("link", "").startswith(("http", "/")) else None,
        "published_at": next(filter(None, dates), None),
        "author": ", ".join(author["name"] for author in authors) or None,
        "source": entry.get("source", {}).get("title") or feed.get("title"),
        "language": entry.get("language") or feed.get("language"),
        "keywords": [tag.term for tag in entry.get("tags", [])] or None,
    }


def rows_of(text):
    # A stream, because feedparser would fetch a string that looks like a URL.
    parsed = feedparser.parse(io.BytesIO(text.encode()), sanitize_html=False)
    if parsed.bozo:
        raise parsed.bozo_exception
    return [row_of(entry, parsed.feed) for entry in parsed.entries]


json.dump({name: rows_of(text) for name, text in json.load(sys.stdin).items()}, sys.stdout)
