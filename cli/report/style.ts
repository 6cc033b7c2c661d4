/** The report's style sheet. A status's or a bar's class sets `--tone`, which the shapes take their colour from. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f4f0; --card: #fff; --ink: #1b1f27; --soft: #636a76; --rule: #e4e2dc;
  --blue: #2f5fd0; --pale: #8fb0f0; --green: #1b7f56; --amber: #a86200; --red: #c4372f; --grey: #8c93a0;
  --tone: var(--blue);
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #121419; --card: #1b1e25; --ink: #e9eaee; --soft: #9aa1ae; --rule: #2d313b;
    --blue: #6b96f5; --pale: #3c5ba5; --green: #4cc392; --amber: #eeab45; --red: #f27a70; --grey: #7b8290;
    --tone: var(--blue);
  }
}
.succeeded, .positive { --tone: var(--green) }
.partial, .deferred, .postponed { --tone: var(--amber) }
.retry { --tone: #f0a020 }
.failed, .negative { --tone: var(--red) }
.neutral { --tone: var(--grey) }
.skipped { --tone: var(--soft) }
.even { --tone: var(--pale) }

* { box-sizing: border-box; margin: 0 }
body { background: var(--page); color: var(--ink); font: 14px/1.5 Inter, system-ui, sans-serif; overflow-wrap: anywhere }
main { max-width: 1160px; margin: auto; padding: 32px 24px 48px; display: flex; flex-direction: column; gap: 16px }
code { font: 0.93em ui-monospace, Menlo, Consolas, monospace }
time { white-space: nowrap }
header p, dt, dd, small, th, h3, .note, .share, .scale, .axis { color: var(--soft) }
header .brand { color: var(--blue); font-size: 12px; font-weight: 700; letter-spacing: 0.12em; text-transform: uppercase }
h1 { font-size: 32px; line-height: 1.3; letter-spacing: -0.02em }
h1 .pill { font-size: 13px; letter-spacing: 0; vertical-align: 5px; margin-left: 4px }
h2 { font-size: 15px; font-weight: 600; margin-bottom: 14px }
.pill, .banner { background: color-mix(in srgb, var(--tone) 12%, var(--card)) }
.pill { color: var(--tone); padding: 3px 10px; border-radius: 99px; font-size: 12px; font-weight: 600; white-space: nowrap }
.banner { padding: 12px 16px; border-radius: 10px; border: 1px solid color-mix(in srgb, var(--tone) 35%, var(--card)) }
.banner b { color: var(--tone); margin-right: 4px }
.note { font-size: 12px; margin-top: 12px }

.headline, .card { background: var(--card); border: 1px solid var(--rule); border-radius: 12px }
.headline { display: grid; grid-template-columns: repeat(6, 1fr); overflow: hidden; font-size: 12px }
.headline div { padding: 16px 18px; box-shadow: 1px 0 var(--rule), 0 1px var(--rule) }
.value { color: var(--ink); font-size: 24px; font-weight: 650; letter-spacing: -0.02em; white-space: nowrap }
.value.bad { color: var(--red) }
.cards { display: flex; flex-wrap: wrap; gap: 16px }
.card { flex: 1 1 420px; min-width: 0; padding: 18px 20px; break-inside: avoid }
.card.wide { flex-basis: 100% }

.bars { display: grid; grid-template-columns: fit-content(45%) 1fr auto auto; gap: 7px 12px; align-items: center }
.bars .label { text-align: left }
.bars b, .share, .number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.bars b { font-weight: 600 }
.share, small { font-size: 12px }
.track i { display: block; height: 14px; min-width: 2px; border-radius: 3px; background: var(--tone) }
.ring { display: block; height: 132px; margin: 0 auto 12px; rotate: -90deg }
.ring circle { fill: none; stroke: var(--tone); stroke-width: 60 }

.timeline { display: grid; grid-template-columns: auto 1fr; gap: 6px 10px; font-size: 12px }
h3 { grid-column: 1 / -1; display: flex; flex-wrap: wrap; justify-content: space-between; font: inherit }
svg + h3 { margin-top: 10px }
.legend { display: flex; gap: 14px }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 2px; border-radius: 2px; background: var(--tone) }
.scale { display: flex; flex-direction: column; justify-content: space-between; text-align: right; line-height: 1; white-space: nowrap }
.timeline > svg { width: 100%; border-bottom: 1px solid var(--rule); box-sizing: content-box }
line { stroke: var(--rule) }
rect { fill: var(--tone) }
rect:hover { fill: var(--ink) }
.roomy rect { rx: 3px; stroke: var(--card) }
path { fill: var(--blue); fill-opacity: 0.14; stroke: var(--blue); stroke-width: 1.5; vector-effect: non-scaling-stroke }
.axis { grid-column: 2; position: relative; height: 18px; white-space: nowrap }
.axis span { position: absolute; transform: translateX(-50%) }

.scroll { max-height: 440px; overflow: auto }
table { width: 100%; border-collapse: collapse }
th { position: sticky; top: 0; background: var(--card); font-size: 12px; font-weight: 500; white-space: nowrap }
th::first-letter { text-transform: uppercase }
th, td { padding: 7px 16px 7px 0; vertical-align: baseline }
th:last-child, td:last-child { padding-right: 0 }
td { border-top: 1px solid var(--rule) }
.text { text-align: left; min-width: 7em }

@media (max-width: 1000px) { .headline { grid-template-columns: repeat(3, 1fr) } }
@media (max-width: 600px) {
  main { padding: 20px 12px }
  .headline { grid-template-columns: repeat(2, 1fr) }
  .card { padding: 16px 14px }
  .figures { font-size: 12px }
  th, td { padding-right: 8px }
  .bars small, .prose thead { display: none }
  .roomy rect { rx: 1px; stroke-width: 0.5 }
  .prose, .prose tbody, .prose tr { display: block }
  .prose tr { padding: 8px 0; border-top: 1px solid var(--rule) }
  .prose td { display: grid; grid-template-columns: 72px 1fr; align-items: baseline; justify-items: start; padding: 2px 0; border: 0 }
  .prose td::before { content: attr(data-label); color: var(--soft); font-size: 12px }
}
`;
