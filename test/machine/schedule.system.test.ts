import { expect, test } from 'vitest';
import { abandonRuns } from '../../functions/machine/finish.ts';
import { labelMachine } from '../support/label-machine.ts';
import { beforeFirst, openMachine } from '../support/machine.ts';

const scheduled = { input: { scheduled: true } };

test('a scheduled start passes over a job that has a live run, and goes on to the next job', async () => {
  const { project, url, pendingIds } = await labelMachine(6);
  const job = (where) => ({ source: { table: 'newsarticle', where }, steps: ['./label.js'] });
  project.configure({ jobs: { news: job('id <= 4'), other: job('id > 4') } });
  const machine = await openMachine(project, url);

  const meanwhile = async ({ runId }) => {
    let output;
    const around = async (_, deliver) => {
      const state = await deliver();
      output = state.runs;
      return state;
    };
    const { tasks, threw } = await machine.run({ ...scheduled, around });
    expect(threw).toBeUndefined();
    expect(output).toMatchObject([
      { job: 'news', runId, status: 'running' },
      { job: 'other', status: 'succeeded' },
    ]);
    expect(tasks.slice(0, 3)).toEqual(['Check', 'Finish', 'Check']);
    expect(await pendingIds()).toEqual([1, 2, 3, 4]);
    // Neither a start by hand nor a refresh is held back.
    expect(await machine.run({ input: { job: 'news', limit: 1 } })).toMatchObject({ processed: 1 });
    expect(await machine.run({ input: { job: 'news', scheduled: true, refresh: true } })).toMatchObject({
      status: 'succeeded',
    });
  };
  const first = await machine.run({ input: { job: 'news', limit: 2 }, around: beforeFirst('Execute', meanwhile) });
  expect(first).toMatchObject({ status: 'succeeded', processed: 2 });
  expect(await machine.history.runIds()).toHaveLength(4);

  await machine.run(scheduled);
  expect(await pendingIds()).toEqual([]);
});

test('a run that died holds the schedule back only until that is reported, or its time has passed', async () => {
  const { machine } = await labelMachine(3);
  const once = { input: { scheduled: true, limit: 1 } };
  const dead = await new Promise((died) => {
    const around = beforeFirst('Execute', ({ runId }) => new Promise(() => died(machine.history.run(runId))));
    machine.run({ input: { limit: 1 }, around });
  });
  expect(dead.deadAfter).toBeLessThan(Date.now() + 3_600_000);
  expect((await machine.run(once)).tasks).toEqual(['Check', 'Finish']);

  await machine.history.saveProgress({ ...dead, deadAfter: Date.now() - 1 });
  expect(await machine.run(once)).toMatchObject({ processed: 1 });

  await machine.history.saveProgress(dead);
  await abandonRuns(machine, dead.runId, { name: 'Aborted', message: 'It was stopped.' });
  expect(await machine.run(once)).toMatchObject({ processed: 1 });
});

test('a scheduled Check that is delivered twice does not take itself for another run', async () => {
  const { machine } = await labelMachine(1);
  const around = (task, deliver) => (task === 'Check' ? deliver().then(() => deliver()) : deliver());
  expect(await machine.run({ ...scheduled, around })).toMatchObject({ processed: 1 });
});
