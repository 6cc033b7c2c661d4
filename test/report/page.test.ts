import fc from 'fast-check';
import { Parser } from 'htmlparser2';
import { expect, it } from 'vitest';
import { reportPage } from '../../cli/report/page.ts';
import { barsOf, layOutLanes, throughput } from '../../cli/report/timeline.ts';
import { seeded } from '../support/properties.ts';
import { aRun, aTroubledRun } from './runs.ts';

/** A page's elements with the names of their attributes, and its text. */
function parse(page) {
  const found = { elements: [], text: '' };
  new Parser({
    onopentag: (name, attributes) => found.elements.push([name, ...Object.keys(attributes)].join(' ')),
    ontext: (text) => (found.text += text),
  }).end(page);
  return found;
}

it('shows markup in data and errors as text, and no control character', () => {
  const markup = `"'></title><script>x</script><img src=x>&amp;`;
  const { elements, text } = parse(reportPage(aTroubledRun(`${markup}\x1b\u202e`)));
  expect(elements).toEqual(parse(reportPage(aTroubledRun('plain'))).elements);
  expect(text).toContain(markup);
  expect([text.includes('\x1b'), text.includes('\u202e')]).toEqual([false, false]);
});

it('loads and runs nothing', () => {
  const page = reportPage(aTroubledRun('plain'));
  expect(parse(page).elements.join(' ')).not.toMatch(/\b(?:script|link|src|href)\b/);
  expect(page).not.toMatch(/url\(|@import/);
});

it('draws each batch in the lane of its executor, and charts the labels', () => {
  const detail = aRun({ waves: 3, labels: { sentiment: { negative: 150, positive: 450 } } });
  const { lanes } = layOutLanes(barsOf(detail), detail.seconds);
  expect(lanes.map((lane) => lane.map(({ batch }) => batch).join())).toEqual(['1,3,5', '2,4,6']);
  const { elements, text } = parse(reportPage(detail));
  expect(elements.filter((element) => element.startsWith('rect'))).toHaveLength(6);
  expect(text).toMatch(/positive\s+45075%negative\s+15025%/);
});

it('stays small for 50,000 batches, and leaves none out', () => {
  const detail = aRun({ waves: 100, executors: 500 });
  const drawn = layOutLanes(barsOf(detail), detail.seconds).lanes.flat();
  expect(drawn.reduce((sum, { batches }) => sum + batches, 0)).toBe(50_000);
  expect(reportPage(detail).length).toBeLessThan(1_500_000);
});

it.each([
  ['had nothing to do', { waves: 0 }, '0 waves'],
  ['has not ended', { status: 'running', seconds: undefined, labels: undefined }, 'has not ended'],
])('describes a run that %s', (_, changes, words) => {
  const page = reportPage(aRun(changes));
  expect(page).toContain(words);
  expect(page).not.toMatch(/NaN|undefined|Infinity/);
});

it('spreads every row over the throughput chart', () => {
  const span = fc
    .tuple(fc.nat(50), fc.nat(50), fc.nat(1000))
    .map(([start, length, rows]) => ({ start, end: start + length, rows }));
  fc.assert(
    fc.property(fc.array(span), (bars) => {
      const charted = throughput(bars, 100, 8).reduce((sum, rate) => sum + rate * 12.5, 0);
      expect(charted).toBeCloseTo(bars.reduce((sum, { rows }) => sum + rows, 0));
    }),
    seeded,
  );
});
