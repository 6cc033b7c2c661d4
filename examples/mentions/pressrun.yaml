# Counts the rows of a CSV on S3 that mention a word. The headlines are model-written.
# Put the name of your own bucket below, and then:
#   aws s3 cp headlines.csv s3://my-bucket/headlines.csv
#   pressrun run
jobs:
  mentions:
    source: { path: "s3://my-bucket/headlines.csv", text: [headline, summary] }
    steps:
      - { use: filter, mentions: rain }
    aggregate:
      mentions: count
      byDesk: { countBy: desk }
