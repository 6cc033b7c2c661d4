import { styleText } from 'node:util';

/** Text that cannot steer a terminal: control and direction characters become spaces. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu, ' ');
}

/** One printable line of at most `length` characters. */
export function excerpt(text: string, length: number): string {
  const characters = [
    ...printable(text.slice(0, length * 4))
      .replace(/\s+/g, ' ')
      .trim(),
  ];
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : characters.join('');
}

/** JSON on one line, with the control characters that JSON.stringify leaves alone escaped as well. */
export function escapeControls(json: string): string {
  return json.replace(/[\u007f-\u009f]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`);
}

/** Writes lines of a result to standard output. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): void {
  process.stdout.write(`${escapeControls(JSON.stringify(value))}\n`);
}

/** Text in a colour or in bold, if standard output is a terminal that wants it. */
export function colored(style: Parameters<typeof styleText>[0], text: string): string {
  const wanted = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return wanted ? styleText(style, text) : text;
}

export function printHeading(text: string): void {
  process.stdout.write(`${colored('bold', printable(text))}\n`);
}

/** Writes progress, a warning or an error to standard error. */
export function note(message: string): void {
  process.stderr.write(`${message.split('\n').map(printable).join('\n')}\n`);
}

const warned = new Set<string>();

/** Warns on standard error, once in a command's life, however many models or requests give rise to the warning. */
export function warnOnce(...warnings: string[]): void {
  for (const warning of warnings) {
    if (!warned.has(warning)) note(`Warning: ${warning}`);
    warned.add(warning);
  }
}

/** Rows as indented lines with aligned columns; numbers align right. */
export function columns(rows: (string | number)[][]): string[] {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === 'number' ? formatNumber(cell) : cell)));
  const width = (column: number) => cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0);
  const widths = (cells[0] ?? []).map((_, column) => width(column));
  return cells.map((row, index) => {
    const padded = row.map((cell, column) =>
      typeof rows[index]?.[column] === 'number' ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0),
    );
    return `  ${padded.join('  ')}`.trimEnd();
  });
}

export function formatNumber(value: number): string {
  return value.toLocaleString('en-US');
}

/** `1 row`, `2 rows`. */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${formatNumber(count)} ${count === 1 ? noun : plural}`;
}

/** `0.4 s`, `12 s`, `3 min 20 s`, `2 h 5 min`. */
export function formatDuration(seconds: number): string {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}
