import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { progressDisplay } from '../../cli/progress.ts';
import { trackProgress } from '../../runtime/local/progress.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('the time left holds to within seconds, after a slow start and with one batch much longer than the other', async () => {
  const startedAt = Date.now();
  const shown = [];
  const write = vi.spyOn(process.stderr, 'write').mockImplementation((line) => {
    const [, done, left] = /(\d+)\/800 rows.*?([\d.]+) s left/.exec(line) ?? [];
    if (left) shown.push({ second: (Date.now() - startedAt) / 1000, done: Number(done), left: Number(left) });
    return true;
  });
  vi.stubEnv('TERM', 'dumb');
  const history = { saveHeartbeat: vi.fn(async () => {}), forgetHeartbeat: vi.fn(async () => {}) };
  const progress = trackProgress(progressDisplay(), history);
  const counts = { processed: 0, skipped: 0, failed: 0, postponed: 0 };
  progress.setRun({ id: 'run', job: 'news', pending: 800, wave: 1, batches: [1, 2], counts });

  // Loading takes 8 s. Then each executor does 20 rows a second, and reports only after its first 40.
  const batches = [600, 200].map((rows, index) => ({ rows, ...progress.startBatch(index + 1) }));
  await vi.advanceTimersByTimeAsync(10_000);
  for (const { rows, hear, end } of batches) {
    hear({ executor: `of ${rows}`, justFinished: 40, msPerRow: 50, nextSlice: rows - 40, rowsLeft: rows - 40 });
    setTimeout(() => end(rows), (rows - 40) * 50);
  }
  await vi.advanceTimersByTimeAsync(28_000);
  await progress.stop();
  write.mockRestore();

  expect(shown.length).toBeGreaterThan(3);
  for (const { second, done, left } of shown) {
    expect(done).toBe((second - 8) * 20 + Math.min(200, (second - 8) * 20));
    expect(Math.abs(second + left - 38)).toBeLessThan(2);
  }
  expect(history.forgetHeartbeat).toHaveBeenCalledWith('run');
});
