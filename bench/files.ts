import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runSummarySchema } from '../functions/history/records.ts';
import { measurePressrun, peaksByRole } from './measure.ts';

const WORDS = 'the council voted on a plan for city bridge market, police said after months of "talks"'.split(' ');
const MENTION_EVERY = 20;
const ROWS_A_WRITE = 1000;

/** The cost of a row and the cost of a byte differ, so both ends are measured. */
const SHAPES = [
  { name: 'articles', words: 400 },
  { name: 'headlines', words: 14 },
];

const job = {
  source: { path: 'in.csv' },
  steps: [{ use: 'filter', mentions: 'zebra' }],
  aggregate: { mentions: 'count' },
};

/** Counts the rows of a generated CSV that mention a word, timing the whole command. */
export async function filesBench(megabytes = [125, 500]): Promise<void> {
  const cwd = mkdtempSync(join(tmpdir(), 'pressrun-bench-'));
  try {
    writeFileSync(join(cwd, 'pressrun.yaml'), JSON.stringify({ jobs: { count: job } }));
    for (const { name, words } of SHAPES) {
      const speeds: number[] = [];
      for (const size of megabytes) {
        const { rows, bytes } = writeCsv(join(cwd, 'in.csv'), size * 1e6, words);
        const measured = await measurePressrun(['run', '--json'], { cwd });
        const { aggregates } = runSummarySchema.pick({ aggregates: true }).parse(JSON.parse(measured.stdout));
        const expected = Math.floor(rows / MENTION_EVERY);
        if (aggregates.mentions !== expected) throw new Error(`It counted ${aggregates.mentions}, not ${expected}.`);
        const speed = bytes / 1e6 / measured.seconds;
        speeds.push(speed);
        console.log(
          `${size} MB of ${name} (${rows} rows): ${measured.seconds.toFixed(1)} s, ${speed.toFixed(0)} MB/s; ` +
            peaksByRole(measured),
        );
      }
      console.log(`time per MB, largest size over smallest: ${((speeds[0] ?? 0) / (speeds.at(-1) ?? 0)).toFixed(2)}`);
    }
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

/** Writes the same rows every time, with commas and quotes in their text. */
function writeCsv(path: string, leastBytes: number, words: number): { rows: number; bytes: number } {
  let seed = 1;
  const word = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return WORDS[seed % WORDS.length];
  };
  const line = (id: number) => {
    const text = Array.from({ length: words }, word).join(' ') + (id % MENTION_EVERY === 0 ? ' zebra' : '');
    return `${id},2026-01-0${(id % 9) + 1},desk ${id % 7},"${text.replaceAll('"', '""')}"\n`;
  };

  writeFileSync(path, 'id,date,desk,text\n');
  const written = { rows: 0, bytes: 0 };
  while (written.bytes < leastBytes) {
    const lines = Array.from({ length: ROWS_A_WRITE }, () => line(++written.rows)).join('');
    appendFileSync(path, lines);
    written.bytes += lines.length;
  }
  return written;
}
