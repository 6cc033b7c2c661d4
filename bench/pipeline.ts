import { bareEncoder } from './bare-encoder.ts';
import { expectFilled, insertArticles, measureRun, withBench } from './bench-database.ts';
import { readCorpus } from './corpus.ts';
import { type Measurement, measurePressrun, median, peaksByRole } from './measure.ts';

const ROUNDS = 3;

/** The news job from pending rows to committed ones, beside the bare encoder, in turns. */
export function pipelineBench(dataFolder: string): Promise<void> {
  const corpus = readCorpus(dataFolder);
  return withBench(async ({ db, reset, run }) => {
    const [whole, bare]: [Measurement[], Awaited<ReturnType<typeof bareEncoder>>[]] = [[], []];
    for (let round = 0; round < ROUNDS; round += 1) {
      await reset();
      await insertArticles(db, corpus);
      whole.push(await run());
      await expectFilled(db, corpus.length);
      bare.push(await bareEncoder(corpus));
    }
    const rate = (seconds: number[]) => corpus.length / median(seconds);
    const ours = rate(whole.map(({ seconds }) => seconds));
    const beside = (ceiling: number) =>
      `${ceiling.toFixed(1)} articles/s; the pipeline reaches ${((100 * ours) / ceiling).toFixed(1)}%`;
    console.log(
      `pipeline, with start-up: ${ours.toFixed(1)} articles/s (${corpus.length} articles, median of ${ROUNDS})`,
    );
    console.log(`bare encoder, with start-up: ${beside(rate(bare.map(({ seconds }) => seconds)))}`);
    console.log(`bare encoder, once loaded: ${beside(rate(bare.map(({ workSeconds }) => workSeconds)))}`);
    console.log(`peak memory: ${peaksByRole(...whole)}`);
  });
}

/** What a run costs before and without any work. */
export function startUpBench(dataFolder: string): Promise<void> {
  const [article = { title: '', content: '' }] = readCorpus(dataFolder);
  return withBench(async ({ folder, db, reset, run }) => {
    const repeat = async (label: string, seconds: () => Promise<number>) => {
      const times: number[] = [];
      while (times.length < 5) times.push(await seconds());
      console.log(`${label}: ${median(times).toFixed(2)} s`);
    };
    await reset();
    await repeat("an executor's cold start to its first result", async () => {
      await insertArticles(db, [article]);
      const { stages } = (await run()).summary;
      // Its process is started as Partition begins.
      return (stages.partition + stages.map) / 1000;
    });
    await repeat('an idle run on a server', async () => (await run()).seconds);
    await repeat(
      'an idle run on the embedded database',
      async () => (await measureRun(folder, { DATABASE_URL: '' })).seconds,
    );
    await repeat('pressrun --help', async () => (await measurePressrun(['--help'], { cwd: folder })).seconds);
  });
}
