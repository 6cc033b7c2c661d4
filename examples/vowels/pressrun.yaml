# Counts the vowels in a folder of text files with a step of your own. The poems are model-written.
#   pressrun run
jobs:
  vowels:
    source: { path: poems/ }
    steps:
      - { use: ./vowels.ts, letters: aeiou }
    aggregate:
      lines: count
      vowels: { sum: vowels }
