const SUBJECTS = [
  'The council',
  'A striker',
  'The central bank',
  'A telescope',
  'The clinic',
  'A studio',
  'A start-up',
];
const DEEDS = ['won praise', 'lost its appeal', 'published new figures', 'closed early', 'announced a plan'];

/** Short invented articles, no two alike. */
export function articles(count) {
  return Array.from({ length: count }, (_, index) => ({
    title: `${SUBJECTS[index % SUBJECTS.length]} ${DEEDS[index % DEEDS.length]}`,
    content: `This is report ${index + 1} of the day.`,
  }));
}

export const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

export const parseJsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
