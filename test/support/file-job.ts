import { existsSync, readdirSync } from 'node:fs';
import { executeBatch } from '../../functions/executor/execute-batch.ts';
import { executeFileTask } from '../../functions/executor/execute-file-task.ts';
import { runObjects } from '../../functions/files/checkpoint.ts';
import { fileConnector } from '../../functions/files/connector.ts';
import { loadBlock } from '../../functions/files/tasks/blocks.ts';
import { markersAmong } from '../../functions/files/write/output-names.ts';
import { openHistory } from '../../functions/history/history.ts';
import { addCounts, noCounts, sumTallies } from '../../functions/job/tally.ts';
import { folderStore } from '../../functions/store/folder-store.ts';
import { loadConfig } from '../../project/config.ts';
import { planManifest } from '../../project/manifest.ts';
import { parseJsonLines } from './articles.ts';
import { createProject } from './project.ts';

export const numbered = (count) =>
  Array.from({ length: count }, (_, index) => ({ id: index + 1, text: `row ${index + 1}` }));

/** A project with one file job, whose connector and executor run in this process so that a test can come between them. */
export function createFileJob(settings, files = {}) {
  const project = createProject({ files });
  const history = openHistory(folderStore(project.path('history')));
  let runs = 0;

  function plan(changes = {}) {
    project.configure({ jobs: { test: { ...settings, ...changes } } });
    const manifest = planManifest(loadConfig(project.path('pressrun.yaml')), { env: {}, concurrency: 2 });
    return { manifest, job: manifest.jobs[0] };
  }

  /**
   * Runs the job as the state machine would. `task(call)` makes each call of Partition and Reduce.
   * `execute({ batch, kind, rows, run })` stands for each executor of the Map: it calls `run({ most, store, onRows })`,
   * which finishes at most so many rows, or returns an error's name. `rows` are those of a stored batch.
   */
  async function run({
    changes,
    limit = null,
    concurrency = 2,
    splitBytes,
    shortOfTime = false,
    task = (call) => call(),
    execute = ({ run }) => run(),
  } = {}) {
    const { manifest, job } = plan(changes);
    const work = folderStore(project.path('work'));
    const invocation = {
      manifest,
      work,
      history,
      locate: (path) => path,
      remainingMs: () => 600_000,
      shortOfTime: () => shortOfTime,
    };
    const connector = fileConnector(job, invocation);
    let state = { id: `run${++runs}`, limit, concurrency, pins: {}, wave: 1, cursor: null, counts: noCounts };
    const objects = runObjects(work, state.id);
    const outcomes = [];

    async function until(key, method, ...rest) {
      for (;;) {
        const given = state;
        const answer = await task(
          (store = work) => fileConnector(job, { ...invocation, work: store }, splitBytes)[method](given, ...rest),
          work,
        );
        state = { ...state, cursor: answer.cursor };
        if (answer[key] !== 'unfinished') return answer;
      }
    }

    async function runWave() {
      const { batches } = await until('batches', 'partition');
      if (batches.length === 0) return { ended: true };
      const errors = new Map();
      for (const batch of batches) {
        const { kind, key, rank, rows: count, failure } = (await objects.getTask(batch)) ?? {};
        const rows = kind === 'steps' && !failure ? (await loadBlock(objects, key, rank[2], count)).rows : [];
        async function run({ most = Infinity, store = work, onRows = (_rows) => {}, ...clock } = {}) {
          function steps(_, input, ...rest) {
            onRows(input.rows);
            return executeBatch(job, { ...input, rows: input.rows.slice(0, most) }, ...rest);
          }
          await executeFileTask(job, { runId: state.id, batch }, { ...invocation, ...clock, work: store }, steps);
        }
        const error = await execute({ batch, kind, rows, run, work });
        if (error) errors.set(batch, error);
      }
      const { outcome, halt } = await until('outcome', 'reduce', errors);
      outcomes.push(outcome);
      state = { ...state, wave: state.wave + 1, counts: addCounts(state.counts, outcome.tally) };
      return { ended: halt !== undefined, halt };
    }

    await connector.check(state);
    try {
      for (;;) {
        const { ended, halt } = await runWave();
        if (!ended) continue;
        const tasks = outcomes.flatMap((outcome) => outcome.batches);
        const batches = tasks.filter(({ task }) => !task);
        return { ...sumTallies(outcomes.map(({ tally }) => tally)), halt, tasks, batches, waves: outcomes.length };
      }
    } finally {
      await connector.release(state.id);
      await work.clear(`${state.id}/`);
    }
  }

  const everything = () => (existsSync(project.path('out')) ? readdirSync(project.path('out')).sort() : []);
  /** The names in the output folder, but for its marker. */
  const written = () => everything().filter((name) => markersAmong([name]).length === 0);
  const parts = () => written().filter((name) => name.startsWith('part-'));
  return {
    ...project,
    history,
    plan,
    run,
    everything,
    written,
    rows: () => parts().flatMap((name) => parseJsonLines(project.read(`out/${name}`))),
  };
}
