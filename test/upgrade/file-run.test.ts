// 0.1/file-run.jsonl holds moments of one run of pressrun 0.1, which replaces four parts with three: the state that
// the task was given, and the output folder, history and checkpoint with each file's time. It may not be edited.
import { readdirSync, readFileSync, rmSync, utimesSync } from 'node:fs';
import { expect, test } from 'vitest';
import { abandonRuns } from '../../functions/machine/finish.ts';
import { logger } from '../../functions/machine/telemetry.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { readDefinition } from '../support/definition.ts';
import { numbered } from '../support/file-job.ts';
import { openMachine } from '../support/machine.ts';
import { createProject } from '../support/project.ts';

logger.setLogLevel('SILENT');

const moments = parseJsonLines(readFileSync(`${import.meta.dirname}/0.1/file-run.jsonl`, 'utf8'));
const released = readDefinition('test/upgrade/0.1/enrich.asl.json');
const position = (wanted) => moments.findIndex(({ name }) => name === wanted);

const dest = { path: 'out', mode: 'overwrite', partitions: 3 };
const config = { jobs: { copy: { source: { path: 'in.jsonl' }, aggregate: { ids: { sum: 'id' } }, dest } } };
const whole = (rows, parts) => ({ rows, names: ['_SUCCESS', ...parts.map((part) => `part-0000${part}.jsonl`)] });
const NEW = whole(numbered(6), [0, 1, 2]);
const EARLIER = whole(
  [0, 1, 2, 3].map((part) => ({ id: `earlier ${part}` })),
  [0, 1, 2, 3],
);

async function deploy() {
  const project = createProject({ config, files: { 'in.jsonl': jsonLines(numbered(6)) } });
  function putBack({ files }) {
    for (const folder of ['out', '.pressrun']) rmSync(project.path(folder), { recursive: true, force: true });
    for (const [name, [time, bytes]] of Object.entries(files)) {
      project.write(name, Buffer.from(bytes, 'base64'));
      utimesSync(project.path(name), new Date(time), new Date(time));
    }
  }
  function output() {
    const names = readdirSync(project.path('out')).filter((name) => !name.includes('.wrote-'));
    const parts = names.filter((name) => name.startsWith('part-'));
    return { names, rows: parts.flatMap((name) => parseJsonLines(project.read(`out/${name}`))) };
  }
  return { machine: await openMachine(project, ''), putBack, output };
}

test('a run of 0.1 succeeds with the new output, or fails and keeps the earlier, whenever the deploy comes', async () => {
  const { machine, putBack, output } = await deploy();
  for (const [index, { name, at, state, files }] of moments.entries()) {
    putBack({ files });
    const input = { ...state, execution: { ...state.execution, startedAt: new Date().toISOString() } };
    const run = await machine.run({ definition: { ...released, StartAt: at }, input });

    if (name === 'after Check' || index >= position('with every part staged')) {
      expect(run, name).toMatchObject({ status: 'succeeded', processed: 6, aggregates: { ids: 21 }, warnings: [] });
      expect(output(), name).toEqual(NEW);
    } else {
      expect(run.error?.message, name).toContain('Run the job again');
      expect(output(), name).toEqual(EARLIER);
    }
    expect(await machine.work.list(''), name).toEqual([]);
  }
});

test('a run of 0.1 leaves a whole output if it is stopped, even in the middle of its move', async () => {
  const { machine, putBack, output } = await deploy();
  for (const [index, { name, state, files }] of moments.entries()) {
    putBack({ files });
    await abandonRuns(machine, state.run.id, { name: 'Aborted', message: 'It was stopped.' });
    expect(output(), name).toEqual(index >= position('with _SUCCESS removed') ? NEW : EARLIER);
  }
});
