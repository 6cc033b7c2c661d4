import { TEXT_LIMIT } from '../inference/text-limit.ts';

/** As much of a text as any backend is given. The cut may fall inside an emoji, and servers refuse half of one. */
export function modelInput(text: string): string {
  return text.trimStart().slice(0, TEXT_LIMIT).toWellFormed();
}
