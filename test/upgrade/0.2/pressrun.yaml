jobs:
  news:
    source: { table: newsarticle }
    steps: [topic, sentiment, { use: classify, model: ./desk.head, into: desk }, embedding]
  files:
    source: { path: articles.jsonl }
    steps: [{ use: classify, model: ./desk.head, into: desk }]
    dest: { path: out, mode: overwrite, partitions: 2 }
