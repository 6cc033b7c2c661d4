import { formatNumber, printable } from '../output.ts';

/** Markup that is safe to put in a page as it is. */
export interface Html {
  markup: string;
}

/** What a template takes. A string is always text, and `false` and `undefined` are nothing. */
export type HtmlContent = Html | string | number | false | undefined | HtmlContent[];

/** A template of markup in which every interpolated string is escaped, in an element or in a quoted attribute. */
export function html(template: TemplateStringsArray, ...values: HtmlContent[]): Html {
  const parts = template.map((part, index) => part.replace(/\n\s+/g, '\n') + render(values[index]));
  return { markup: parts.join('') };
}

function render(content: HtmlContent): string {
  if (content === false || content === undefined) return '';
  if (Array.isArray(content)) return content.map(render).join('');
  if (typeof content === 'object') return content.markup;
  if (typeof content === 'number') return String(Math.round(content * 1000) / 1000);
  return printable(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function card(title: string, body: HtmlContent, size: 'half' | 'wide' = 'half'): Html {
  return html`<section class="card ${size}"><h2 dir="auto">${title}</h2>${body}</section>`;
}

/** A table, in which numbers align right under their headings. */
export function htmlTable(headings: string[], rows: HtmlContent[][]): Html {
  const align = (column: number) => (typeof rows[0]?.[column] === 'number' ? 'number' : 'text');
  const cell = (content: HtmlContent, column: number) =>
    html`<td class="${align(column)}" data-label="${headings[column]}">${typeof content === 'number' ? formatNumber(content) : content}</td>`;
  const isProse = rows[0]?.some((content) => typeof content !== 'number');
  return html`<div class="scroll"><table class="${isProse ? 'prose' : 'figures'}">
    <thead><tr>${headings.map((heading, column) => html`<th class="${align(column)}">${heading}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map(cell)}</tr>`)}</tbody>
  </table></div>`;
}
