import { createHash } from 'node:crypto';

/** Eight hex digits for a value's JSON. Users' provenance holds these, so they must never come out differently. */
export function shortJsonHash(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 8);
}

/** What to add to a model's id for the options that change its values. Nothing if none of them is set. */
export function suffixFor(options: Record<string, unknown>): string {
  return Object.values(options).some((value) => value !== undefined) ? `+${shortJsonHash(options)}` : '';
}
