import { cpSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { packagePath } from '../../installation/paths.ts';
import { completion, startServer } from '../support/model-server.ts';
import { createProject } from '../support/project.ts';

/** A copy of an example, in one of whose files a server of the test stands for Ollama. */
async function example(name, file, labelOf) {
  const project = createProject();
  cpSync(packagePath('examples', name), project.folder, { recursive: true });
  const server = await startServer(({ texts }) => completion(labelOf(texts[0], project)));
  project.write(file, project.read(file).replace('http://127.0.0.1:11434', server.url));
  async function pressrun(...args) {
    const result = await project.pressrun(args);
    expect(result.code, result.stderr).toBe(0);
    return result;
  }
  return {
    ...project,
    pressrun,
    server,
    lines: (path) =>
      project
        .read(path)
        .trim()
        .split('\n')
        .slice(1)
        .map((line) => line.split(',')),
  };
}

describe('the recipe', () => {
  it('escalation sends a large model the rows that eval said it would, and no others', async () => {
    const truth = (text, { read }) => new RegExp(`^${text},(.+)$`, 'm').exec(read('headlines.csv'))?.[1] ?? 'Business';
    const { pressrun, server, lines, read } = await example('escalation', 'pressrun.yaml', truth);

    const { json: measured } = await pressrun('eval', 'headlines.csv', '--step', 'topic', '--json');
    const { escalated, accuracy, keptAccuracy } = measured.thresholds.find(({ below }) => below === 0.7);
    expect(escalated).toBeGreaterThan(0);
    expect(escalated).toBeLessThan(12);
    expect([accuracy, measured.accuracy]).toEqual(
      Array(2).fill(expect.closeTo((escalated + keptAccuracy * (12 - escalated)) / 12)),
    );

    server.requests.length = 0;
    const { stdout } = await pressrun('run');
    expect(server.rowRequests()).toHaveLength(escalated);
    expect(lines('out/part-00000.csv').filter((cells) => cells.at(-1) === cells.at(-2))).toHaveLength(
      Math.round(accuracy * 12),
    );
    const tokens = `${(100 * server.requests.length).toLocaleString('en-US')} +${5 * server.requests.length}`;
    expect(stdout).toMatch(new RegExp(`topic +llama3.2 at \\S+ +${escalated} +0 +${tokens}`));

    const { json: run } = await pressrun('runs', 'last', '--json', '--html', 'report.html');
    expect(run).toMatchObject({
      fallbacks: [],
      backends: [{ backend: 'in-process', rows: 12 - escalated, escalated }, { rows: escalated }],
    });
    expect(read('report.html')).toContain('Tokens in');
  });

  it("own-head trains on a large model's labels of a sample, and labels the other rows without it", async () => {
    const desk = (text) => (/^(Town|Village|County)/.test(text) ? 'Local' : 'National');
    const { pressrun, server, lines } = await example('own-head', 'teacher.yaml', desk);
    await pressrun('run', '--config', 'teacher.yaml', '--limit', '20');
    await pressrun('train', 'sample/', '--label', 'desk', '--out', 'desk.head');
    await pressrun('run');
    expect(server.rowRequests()).toHaveLength(20);
    expect(
      lines('out/part-00000.csv')
        .slice(20)
        .map((cells) => cells.at(-2)),
    ).toEqual(['Local', 'National', 'Local', 'National']);
  });
});
