import { SingleBar } from 'cli-progress';
import type { Watcher } from '../runtime/runtime.ts';
import { formatDuration, formatNumber, note } from './output.ts';

const LINE_INTERVAL_MS = 5000;
/** A rate over less time than this is mostly chance, and is not shown. */
const MIN_MEASURED_MS = 1500;

/** Shows one run after another on standard error: a bar on a terminal, and a plain line now and then elsewhere. */
export function progressDisplay(): Pick<Watcher, 'progress'> & { clear(): void } {
  const onTerminal = process.stderr.isTTY && process.env.TERM !== 'dumb';
  let run: { shownAt: number; done: number; base?: { at: number; done: number }; bar?: SingleBar } | undefined;

  return {
    progress({ job, done: reported, total, busySeconds = 0 }) {
      const now = Date.now();
      const first = run === undefined;
      run ??= { shownAt: now, done: 0 };
      // Rows that are tried again pass through the executors twice.
      const done = Math.max(run.done, Math.min(reported, total ?? reported));
      run.done = done;
      // The rate is taken from the first rows on. Starting processes and loading models says nothing of the rest.
      if (done > 0) run.base ??= { at: now, done };
      const { at = now, done: doneAtBase = done } = run.base ?? {};
      const rate = now - at >= MIN_MEASURED_MS ? ((done - doneAtBase) * 1000) / (now - at) : 0;
      const figures = [
        total === null ? `${formatNumber(done)} rows` : `${formatNumber(done)}/${formatNumber(total)} rows`,
      ];
      if (rate > 0) figures.push(`${formatNumber(Number(rate.toPrecision(3)))}/s`);
      if (rate > 0 && total !== null)
        figures.push(`${formatDuration(Math.max(busySeconds, (total - done) / rate))} left`);
      const payload = { job, figures: figures.join(', ') };

      if (onTerminal) {
        const format = '{job} {bar} {figures}';
        run.bar ??= new SingleBar({
          format,
          barsize: 24,
          barCompleteChar: '█',
          barIncompleteChar: '░',
          clearOnComplete: true,
          linewrap: true,
        });
        if (first) run.bar.start(1, 0, payload);
        run.bar.update(total ? done / total : 0, payload);
      } else if (first || now - run.shownAt >= LINE_INTERVAL_MS) {
        run.shownAt = now;
        note(`${job}: ${payload.figures}`);
      }
    },
    clear() {
      run?.bar?.stop();
      run = undefined;
    },
  };
}
