# Cuts compressed JSON Lines into passages, keeps the English ones and writes them in two parts.
# The documents are model-written: `gunzip -c documents.jsonl.gz` shows them.
#   pressrun run
jobs:
  corpus:
    source: { path: "*.jsonl.gz", text: body }
    steps:
      - clean
      - { use: split, minWords: 10, maxWords: 40 }
      - { use: language, keep: [en] }
    aggregate:
      passages: count
    dest: { path: out/, format: jsonl, compression: gzip, mode: overwrite, partitions: 2 }
