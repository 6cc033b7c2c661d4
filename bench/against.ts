import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cachePath, packagePath } from '../installation/paths.ts';
import { expectFilled, insertArticles, withBench } from './bench-database.ts';
import { readCorpus, readDataArticles } from './corpus.ts';
import { measure, median, readProc } from './measure.ts';

const SIZES = { headlines: 4000, articles: 500, rounds: 3 };

/** The news job at this commit and at an earlier one, in turns, from pending rows to committed ones. */
export function againstBench(dataFolder: string, commit: string, sizes = SIZES): Promise<void> {
  const contenders = [
    { name: commit, root: buildCommit(commit) },
    { name: 'this checkout', root: packagePath() },
  ];
  const corpora = {
    headlines: readDataArticles(dataFolder, 'news/headlines-train').slice(0, sizes.headlines),
    articles: readCorpus(dataFolder).slice(0, sizes.articles),
  };
  return withBench(async ({ folder, url, db, reset }) => {
    async function timeRun(root: string) {
      const options = { cwd: folder, env: { PRESSRUN_HOME: '', DATABASE_URL: url } };
      const before = childSeconds();
      const { seconds } = await measure(process.execPath, [join(root, 'dist/cli/main.js'), 'run'], options);
      return { seconds, cpuSeconds: childSeconds() - before };
    }

    for (const [corpus, texts] of Object.entries(corpora)) {
      const results = contenders.map((contender) => ({
        ...contender,
        seconds: [] as number[],
        cpuSeconds: [] as number[],
      }));
      for (let round = 0; round < sizes.rounds; round++) {
        for (const result of round % 2 === 0 ? results : results.toReversed()) {
          await reset();
          // Each release makes its own ledger, and compiles its encoder, in a first run that is not timed.
          await db.script('DROP SCHEMA pressrun CASCADE');
          await timeRun(result.root);
          await insertArticles(db, texts);
          const { seconds, cpuSeconds } = await timeRun(result.root);
          await expectFilled(db, texts.length);
          result.seconds.push(seconds);
          result.cpuSeconds.push(cpuSeconds);
        }
      }
      for (const { name, seconds } of results) {
        const rates = seconds.map((each) => (texts.length / each).toFixed(1));
        console.log(`${texts.length} ${corpus}, ${name}: ${rates.join(', ')} a second`);
      }
      const gain = (figure: 'seconds' | 'cpuSeconds') =>
        results
          .map((result) => median(result[figure]))
          .reduce((earlier, ours) => earlier / ours)
          .toFixed(2);
      console.log(
        `${corpus}: ${gain('seconds')} times as fast, and ${gain('cpuSeconds')} times by processor time without Postgres's`,
      );
    }
  });
}

/** The processor time of all the child processes that have ended, and of theirs. Linux counts it in hundredths. */
function childSeconds(): number {
  const [user = 0, system = 0] = readProc('self/stat')
    .replace(/^.*\) /, '')
    .split(' ')
    .slice(13, 15)
    .map(Number);
  return (user + system) / 100;
}

/** Installs and builds a commit of this repository in the cache, once, and returns its folder. */
function buildCommit(commit: string): string {
  const git = (...args: string[]) => execFileSync('git', args, { cwd: packagePath(), maxBuffer: 2 ** 30 });
  const hash = String(git('rev-parse', '--verify', `${commit}^{commit}`)).trim();
  const root = cachePath('commits', hash);
  if (existsSync(join(root, 'dist/.fingerprint'))) return root;
  rmSync(root, { recursive: true, force: true });
  mkdirSync(root, { recursive: true });
  execFileSync('tar', ['-x', '-C', root], { input: git('archive', hash) });
  execFileSync(process.execPath, ['scripts/ready.mjs'], { cwd: root, stdio: ['ignore', 2, 2] });
  return root;
}
