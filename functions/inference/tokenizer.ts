import { Tokenizer } from '@huggingface/tokenizers';
import { TEXT_LIMIT } from './text-limit.ts';

/** Turns a text into at most `maxTokens` ids, the first and last being the model's markers. */
export function createTokenizer(definition: object, maxTokens: number): (text: string) => Int32Array {
  const tokenizer = new Tokenizer(definition, {});
  return (text) => {
    const { ids } = tokenizer.encode(text.slice(0, Math.min(TEXT_LIMIT, maxTokens * 10)));
    return Int32Array.from(ids.length > maxTokens ? [...ids.slice(0, maxTokens - 1), ...ids.slice(-1)] : ids);
  };
}
