# Scores a CSV as a European spreadsheet saves it, with semicolons, into a plain CSV. The reviews are model-written.
#   pressrun run
jobs:
  reviews:
    source: { path: reviews.csv, text: review }
    steps: [sentiment]
    aggregate:
      bySentiment: { countBy: sentiment }
    dest: { path: out/, format: csv, mode: overwrite }
