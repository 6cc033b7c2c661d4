import pMap from 'p-map';
import { MAX_WAVE_BATCHES } from '../job/job.ts';
import type { FileRun } from './file-run.ts';

const SOURCES_AT_ONCE = 4;

/** Takes the next wave from the waiting rows, making a new batch of each span that goes round again. */
export async function nextWave({ ledger, objects }: FileRun): Promise<number[]> {
  ledger.wave = ledger.waiting
    .splice(0, MAX_WAVE_BATCHES)
    .map((span) => ({ ...span, batch: span.batch ?? ++ledger.batches }));

  const again = ledger.wave.filter(({ batch, source }) => batch !== source);
  await pMap(
    new Set(again.map(({ source }) => source)),
    async (source) => {
      const whole = await objects.getSource(source);
      for (const { batch, start, rows } of again.filter((span) => span.source === source)) {
        await objects.putBatch(batch, { ...whole, rows: whole.rows.slice(start, start + rows) });
      }
    },
    { concurrency: SOURCES_AT_ONCE },
  );
  return ledger.wave.map(({ batch }) => batch);
}
