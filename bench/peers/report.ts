import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { formatNumber } from '../../cli/output.ts';
import { packagePath } from '../../installation/paths.ts';
import { readProc } from '../measure.ts';
import { chart } from './chart.ts';
import type { Corpus } from './corpora.ts';
import type { Results, Standing } from './results.ts';

const PAGE = packagePath('docs/peers.md');

const ourRate = (standings: Standing[]) => standings.find(({ name }) => name === 'pressrun')?.rate;

const titleOf = ({ name }: Corpus) => name.charAt(0).toUpperCase() + name.slice(1);

/** The standings in Markdown. */
export function standingsTable(corpus: Corpus, standings: Standing[]): string {
  const ours = ourRate(standings);
  const rows = standings.map((standing) => [
    `${standing.label}, ${standing.precision}`,
    `**${standing.rate.toFixed(1)}**`,
    ours ? `${(ours / standing.rate).toFixed(2)}×` : '–',
    standing.runs > 1 ? `${standing.slowest.toFixed(1)}–${standing.fastest.toFixed(1)}` : 'one run',
    standing.warmRate?.toFixed(1) ?? '–',
    `${formatNumber(Math.round(standing.treeMb))} MB`,
    standing.cosine?.toFixed(4) ?? '–',
  ]);
  return [
    `| Contender | ${titleOf(corpus)}/s | pressrun's speed over it | Range | Without start-up | Peak memory | Cosine |`,
    '|---|--:|--:|--:|--:|--:|--:|',
    ...rows.map((cells) => `| ${cells.join(' | ')} |`),
  ].join('\n');
}

/** int8 products are far faster with AVX-512 VNNI than with AVX2, so each kind of processor has its own figures. */
function instructionSet(): 'AVX-512' | 'AVX2' {
  const flags = readProc('cpuinfo').split(/\s+/);
  if (flags.includes('avx512_vnni')) return 'AVX-512';
  if (flags.includes('avx2')) return 'AVX2';
  throw new Error('The docs have figures only for processors with AVX2 or AVX-512, so these were not published.');
}

/** Rewrites the results file, the chart and the table in the docs that are for this corpus and this kind of processor. */
export function publishStandings(corpus: Corpus, results: Results, standings: Standing[]): void {
  const instructions = instructionSet();
  const name = `${corpus.name}-${instructions.replace('-', '').toLowerCase()}`;
  const title = `${titleOf(corpus)} per second`;
  const caption = `${formatNumber(results.articles)} ${corpus.name} on ${results.cores} cores of ${results.processor}, with ${instructions}.`;
  const image = `images/peers-${name}.svg`;
  const marked = new RegExp(`(?<=<!-- ${name} -->\n).*(?=<!-- end of ${name} -->)`, 's');
  const section = `![${title}](${image})\n\n${caption}\n\n${standingsTable(corpus, standings)}\n`;
  const files = {
    [packagePath('bench/peers/results', `${name}.json`)]: `${JSON.stringify(results, null, 2)}\n`,
    [packagePath('docs', image)]: chart(standings, title, caption),
    [PAGE]: readFileSync(PAGE, 'utf8').replace(marked, () => section),
  };
  for (const [path, content] of Object.entries(files)) writeFileSync(path, content);
  // They are committed, so they must pass the lint.
  const biome = packagePath('node_modules/.bin/biome');
  execFileSync(biome, ['format', '--write', ...Object.keys(files)], { cwd: packagePath(), stdio: 'pipe' });
}
