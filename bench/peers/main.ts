import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Command, Option } from 'commander';
import { positiveInteger } from '../../cli/options.ts';
import { contenders } from './contenders.ts';
import { holdContest, turnOrder } from './contest.ts';
import { CORPORA, type Corpus } from './corpora.ts';
import { publishStandings, standingsTable } from './report.ts';
import { standings } from './results.ts';
import { openWorkbench } from './workbench.ts';

/** Published figures are replaced only by at least this many rounds and texts, with at least these contenders. */
const ROUNDS = 3;
const TEXTS = 1000;
const REQUIRED = ['pressrun', 'openvino', 'spark-pandas'];

const program = new Command('npm run bench:peers --')
  .argument('<data>', 'the folder of public data')
  .addOption(new Option('--corpus <name>', 'use only this corpus').choices(CORPORA.map(({ name }) => name)))
  .option('--articles <n>', 'use this many texts, spread over the corpus', positiveInteger)
  .option('--rounds <n>', 'how many times to run each contender', positiveInteger, ROUNDS)
  .option('--only <names...>', 'run only these contenders')
  .parse();
const options = program.opts<{ corpus?: string; articles?: number; rounds: number; only?: string[] }>();
const data = resolve(program.args[0] ?? '');
if (!existsSync(data)) program.error(`There is no folder ${data}.`);

async function compareOn(corpus: Corpus): Promise<void> {
  const whole = corpus.read(data);
  const share = Math.min(1, (options.articles ?? whole.length) / whole.length);
  const articles = whole.filter((_, index) => Math.round((index + 1) * share) > Math.round(index * share));

  const bench = await openWorkbench(data, articles, corpus.textsPerThread);
  const stop = () => bench.close().finally(() => process.exit(1));
  process.once('SIGINT', stop).once('SIGTERM', stop);
  try {
    const all = contenders(bench);
    const names = all.map(({ name }) => name);
    const { only = names, rounds } = options;
    const unknown = only.find((name) => !names.includes(name));
    if (unknown) throw new Error(`There is no contender "${unknown}". They are: ${names.join(', ')}.`);

    const entered = all.filter(({ yardstick }) => corpus.hasYardsticks || !yardstick);
    const chosen = entered.filter(({ name }) => only.includes(name));
    const results = await holdContest(chosen, articles, { rounds, cores: bench.cores });
    const final = standings(entered, results);
    console.log(`${standingsTable(corpus, final)}\n`);
    const isEnough = articles.length >= TEXTS && rounds >= ROUNDS && REQUIRED.every((name) => only.includes(name));
    const noneFailed = results.turns.length === turnOrder(chosen, rounds).length;
    if (isEnough && noneFailed) publishStandings(corpus, results, final);
    else console.error('This was only a trial, so the published figures were left as they are.');
  } finally {
    process.off('SIGINT', stop).off('SIGTERM', stop);
    await bench.close();
  }
}

for (const corpus of CORPORA) {
  if (options.corpus === undefined || options.corpus === corpus.name) await compareOn(corpus);
}
