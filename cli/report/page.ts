// The report of one run. It is a single file with no script, so that it can be mailed or kept as a CI artifact, and
// its charts are therefore plain HTML and SVG.
import { commonest } from '../../functions/job/tally.ts';
import { formatDollars } from '../cost.ts';
import { counted, excerpt, formatDuration, formatNumber } from '../output.ts';
import { usageTable } from '../summary.ts';
import { card, type Html, type HtmlContent, html, htmlTable } from './html.ts';
import { costLines, formatTime, type RunDetail, STAGES, WAVE_HEADINGS, waveFigures } from './run-detail.ts';
import { STYLE } from './style.ts';
import { formatRate, timelineCard } from './timeline.ts';

/** A run as one page of HTML, which loads nothing and runs nothing. */
export function reportPage(detail: RunDetail): string {
  const { run, error } = detail;
  return html`<!doctype html>
    <html lang="en">
    <head>
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
      <title>${run.job} ${run.runId} · pressrun</title>
      <style>${{ markup: STYLE }}</style>
    </head>
    <body><main>
      <header>
        <p class="brand">pressrun</p>
        <h1><bdi>${run.job}</bdi> <span class="pill ${run.status}">${run.status}</span></h1>
        <p>${run.refresh ? 'Refresh' : 'Run'} <code>${run.runId}</code>, started <time>${formatTime(run.startedAt)}</time></p>
      </header>
      ${error && html`<p class="banner failed"><b>${error.name}</b> ${error.message}</p>`}
      ${run.status === 'running' && html`<p class="banner running">This run has not ended. Its rows and labels are as of its last wave.</p>`}
      ${run.warnings.map((warning) => html`<p class="banner partial"><b>Warning</b> ${warning}</p>`)}
      ${headlineFigures(detail)}
      <div class="cards">
        ${[timelineCard, problemCards, resultCards, backendsCard, stagesCard, costCard, examplesCard, wavesCard].map((cards) => cards(detail))}
      </div>
    </main></body>
    </html>\n`.markup;
}

function headlineFigures({ tally, seconds, waves, batches, executors, retries, cost }: RunDetail): Html {
  const { processed, skipped, failed } = tally;
  const figure = (name: string, value: string, aside: string, tone?: string) =>
    html`<div><dt>${name}</dt><dd class="value ${tone}">${value}</dd><dd>${aside}</dd></div>`;
  const perMillion = processed >= 1000 ? `${formatDollars((cost.total / processed) * 1e6)} per million rows` : 'on AWS';
  return html`<dl class="headline">
    ${figure('Rows processed', formatNumber(processed), `${formatNumber(skipped)} skipped`)}
    ${figure('Rows failed', formatNumber(failed), counted(retries, 'retried batch', 'retried batches'), failed > 0 ? 'bad' : undefined)}
    ${figure('Time', formatDuration(seconds), counted(waves.length, 'wave'))}
    ${figure('Rows a second', formatRate(seconds > 0 ? processed / seconds : 0), 'from start to end')}
    ${figure('Batches', formatNumber(batches.length), `on ${counted(executors, 'executor')}`)}
    ${figure('Estimated cost', formatDollars(cost.total), perMillion)}
  </dl>`;
}

const MAX_BARS = 12;
const MAX_TABLE_ROWS = 500;
const SENTIMENTS = ['positive', 'neutral', 'negative'];
const KINDS = ['failed', 'deferred', 'postponed', 'skipped'];

/** A chart for each column of labels or names, and the aggregates. */
function resultCards({ tally: { labels, names = {}, aggregates } }: RunDetail): HtmlContent {
  const figures = Object.entries(aggregates);
  const totals = figures.flatMap(([name, figure]) => (typeof figure === 'number' ? [[name, figure]] : []));
  return [
    Object.entries(labels).map(([column, counts]) => countsCard(`By ${column}`, counts)),
    Object.entries(names).map(([column, counts]) => namesCard(column, counts)),
    totals.length > 0 && card('Aggregates', htmlTable(['Name', 'Value'], totals)),
    figures.map(([name, figure]) => typeof figure !== 'number' && countsCard(name, figure)),
  ];
}

function countsCard(title: string, counts: Record<string, number>): HtmlContent {
  const rank = (value: string) => SENTIMENTS.indexOf(value);
  const sorted = Object.entries(counts).sort(([a, m], [b, n]) => rank(a) - rank(b) || n - m || a.localeCompare(b));
  const bars = sorted.slice(0, MAX_BARS).map(([label, value]) => {
    return { label: excerpt(label, 60), value, shown: formatNumber(value), tone: SENTIMENTS[rank(label)] };
  });
  const total = sorted.reduce((sum, [, count]) => sum + count, 0);
  const ring = bars.every(({ tone }) => tone) && ringChart(bars);
  return bars.length > 0 && card(title, [ring, barChart(bars, total), andMore(sorted.length - MAX_BARS)]);
}

/** It has no shares, as a row has any number of names. */
function namesCard(column: string, counts: Record<string, number>): HtmlContent {
  const bars = Object.entries(commonest(counts, MAX_BARS)).map(([name, value]) => {
    return { label: excerpt(name, 60), value, shown: formatNumber(value) };
  });
  return bars.length > 0 && card(`Commonest ${column}`, barChart(bars));
}

function backendsCard({ tally }: RunDetail): HtmlContent {
  const { headings, rows, notes } = usageTable(tally);
  const body = [htmlTable(headings, rows), notes.map((note) => html`<p class="note">${note}</p>`)];
  return rows.length > 0 && card('By backend', body, 'wide');
}

function stagesCard({ run }: RunDetail): HtmlContent {
  const bars = STAGES.map(({ stage, name, does }) => ({
    label: html`${name} <small>${does}</small>`,
    value: run.stages[stage],
    shown: formatDuration(run.stages[stage] / 1000),
  }));
  return card('Time by stage', barChart(bars));
}

function costCard(detail: RunDetail): HtmlContent {
  const bars = costLines(detail).map(([label, value]) => ({ label, value, shown: formatDollars(value) }));
  const caveat = "This run's times at us-east-1 prices, without the database, endpoints and logs.";
  return card('Estimated cost on AWS', [barChart(bars), html`<p class="note">${caveat}</p>`]);
}

/** Rows that were not completed, fallbacks, and batches with no result: each only if there are any. */
function problemCards({ tally, batches }: RunDetail): HtmlContent {
  const reasons = tally.reasons
    .toSorted((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || b.rows - a.rows)
    .map(({ kind, rows, reason, keys }) => [
      html`<span class="pill ${kind}">${kind}</span>`,
      rows,
      reason,
      keys.map((key) => excerpt(key, 80)).join(', ') + (rows > keys.length ? ', …' : ''),
    ]);
  const fallbacks = tally.fallbacks.map(({ step, rows, from, to, reason }) => [step, rows, from, to, reason]);
  const lost = batches.flatMap(({ batch, wave, rows, error }) => (error ? [[batch, wave, rows, error]] : []));
  return [
    tableCard('Failed and skipped rows', ['Outcome', 'Rows', 'Reason', 'Such as'], reasons),
    tableCard('Fallbacks', ['Step', 'Rows', 'From', 'To', 'Reason'], fallbacks),
    tableCard('Batches with no result', ['Batch', 'Wave', 'Rows', 'Error'], lost),
  ];
}

function examplesCard({ tally: { examples } }: RunDetail): HtmlContent {
  const names = [...new Set(examples.flatMap(({ values }) => Object.keys(values)))];
  const rows = examples.map(({ key, text, values }) => {
    const byName = new Map(Object.entries(values));
    return [
      excerpt(key, 80),
      html`<bdi>${excerpt(text, 160)}</bdi>`,
      ...names.map((name) => excerpt(byName.get(name) ?? '', 60)),
    ];
  });
  return tableCard('Examples', ['Row', 'Text', ...names], rows);
}

function wavesCard({ waves }: RunDetail): HtmlContent {
  return tableCard('Waves', WAVE_HEADINGS, waves.map(waveFigures));
}

function tableCard(title: string, headings: string[], rows: HtmlContent[][]): HtmlContent {
  if (rows.length === 0) return undefined;
  return card(
    title,
    [htmlTable(headings, rows.slice(0, MAX_TABLE_ROWS)), andMore(rows.length - MAX_TABLE_ROWS)],
    'wide',
  );
}

function andMore(count: number): HtmlContent {
  return (
    count > 0 && html`<p class="note">And ${counted(count, 'other')}: add <code>--json</code> to see them all.</p>`
  );
}

interface Bar {
  label: HtmlContent;
  value: number;
  /** The value in words. */
  shown: string;
  /** A class that gives it its colour. */
  tone?: string;
}

/** Labelled bars, each with its share of `total`. */
function barChart(bars: Bar[], total = bars.reduce((sum, { value }) => sum + value, 0)): Html {
  const longest = Math.max(...bars.map(({ value }) => value));
  const percent = (value: number, of: number) => (of > 0 ? (value / of) * 100 : 0);
  const row = ({ label, value, shown, tone }: Bar) => {
    const share = percent(value, total);
    return html`<span class="label" dir="auto">${label}</span>
      <span class="track"><i class="${tone}" style="width:${percent(value, longest)}%"></i></span>
      <b>${shown}</b><span class="share">${share > 0 && share < 0.5 ? '<1' : Math.round(share)}%</span>`;
  };
  return html`<div class="bars">${bars.map(row)}</div>`;
}

/** The same bars as arcs of a ring, for a few values that each have a tone. */
function ringChart(bars: Bar[]): Html {
  const sum = (some: Bar[]) => some.reduce((total, { value }) => total + value, 0);
  const arcs = bars.map(
    ({ value, tone }, index) =>
      html`<circle class="${tone}" r="160" pathLength="${sum(bars)}" stroke-dasharray="${value} ${sum(bars)}" stroke-dashoffset="${-sum(bars.slice(0, index))}"/>`,
  );
  return html`<svg class="ring" viewBox="-200 -200 400 400" aria-hidden="true">${arcs}</svg>`;
}
