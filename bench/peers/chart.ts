import type { Standing } from './results.ts';

const WIDTH = 820;
const TOP = 76;
const ROW = 30;
const LABELS = 300;
const LONGEST_BAR = 390;

/** A bar for each contender, fastest first: solid with start-up, and pale without. */
export function chart(standings: Standing[], title: string, caption: string): string {
  const scale = LONGEST_BAR / Math.max(...standings.map(({ rate, warmRate }) => Math.max(rate, warmRate ?? 0)));
  const rows = standings
    .toSorted((a, b) => b.rate - a.rate)
    .map(({ label, precision, ours, rate, warmRate }, index) => {
      const y = TOP + index * ROW;
      const bar = (value: number, opacity: number) =>
        `<rect x="${LABELS}" y="${y}" width="${(value * scale).toFixed(1)}" height="20" fill="${ours ? '#0b62c4' : '#6e7781'}" opacity="${opacity}"/>`;
      const end = LABELS + Math.max(rate, warmRate ?? 0) * scale;
      const warm = warmRate === null ? '' : ` <tspan fill="#6e7781">(${warmRate.toFixed(1)})</tspan>`;
      return [
        `<text x="${LABELS - 10}" y="${y + 15}" text-anchor="end">${label}, ${precision}</text>`,
        bar(warmRate ?? 0, 0.3),
        bar(rate, 1),
        `<text x="${(end + 8).toFixed(1)}" y="${y + 15}">${rate.toFixed(1)}${warm}</text>`,
      ].join('');
    });
  const height = TOP + rows.length * ROW + 10;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>${title}, pressrun beside its peers</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="30" font-size="16" font-weight="bold">${title} with start-up <tspan fill="#6e7781" font-weight="normal">(and without)</tspan></text>
<text x="16" y="52" fill="#6e7781">${caption.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>
${rows.join('\n')}
</svg>
`;
}
