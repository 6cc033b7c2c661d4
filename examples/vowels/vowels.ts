export default {
  reads: ['text'],
  writes: ['vowels'],

  // Runs once in each executor, with the step's other keys in pressrun.yaml.
  setup: ({ letters }: { letters: string }) => new Set(letters),

  run: (rows: { text: string }[], vowels: Set<string>) =>
    rows.map((row) => ({ ...row, vowels: [...row.text.toLowerCase()].filter((letter) => vowels.has(letter)).length })),
};
