import { setImmediate } from 'node:timers/promises';
import { modelInput } from '../../functions/backends/model-input.ts';
import type { ServedModels } from './models.ts';
import { textsToEmbed, textsToLabel, textToEmbed } from './requests.ts';
import { Refusal, type Route, type Routes } from './server.ts';

/** A run asks for a text's topic, sentiment and vector in turn, so forward passes are kept, up to about this size. */
const KEPT_BYTES = 64_000_000;
const BYTES_PER_PASS = 16_000;

/** The routes of an MLflow model server and of the embedding service, over the in-process models. */
export function modelRoutes({ encoder, embed, classifiers }: ServedModels): Routes {
  const about = { model: encoder.id, dimension: encoder.dimension };
  let scope = { bytes: 0 };

  /** Takes the texts one at a time, so that a long request holds up no other. */
  async function each<T>(texts: string[], signal: AbortSignal, work: (text: string) => Promise<T>): Promise<T[]> {
    const results: T[] = [];
    for (const text of texts) {
      await setImmediate(undefined, { signal });
      if (scope.bytes > KEPT_BYTES) scope = { bytes: 0 };
      scope.bytes += BYTES_PER_PASS + 2 * text.length;
      results.push(await work(modelInput(text)));
    }
    return results;
  }

  const vectors = (texts: string[], signal: AbortSignal) =>
    each(texts, signal, async (text) => Array.from(await embed(text, scope)));

  async function labels(text: string) {
    const record: Record<string, string | number | null> = {};
    for (const { name, classify } of classifiers) {
      const { label, score } = await classify(text, scope);
      record[name] = label;
      record[`${name}_score`] = score;
    }
    return record;
  }

  async function invoke(body: unknown, signal: AbortSignal) {
    if (classifiers.length === 0) throw new Refusal(404, 'This server has no topic or sentiment model.');
    return { predictions: await each(textsToLabel(body), signal, labels) };
  }

  async function embedOne(body: unknown, signal: AbortSignal) {
    const [embedding] = await vectors([textToEmbed(body)], signal);
    return { embedding, ...about };
  }

  async function embedMany(body: unknown, signal: AbortSignal) {
    const embeddings = await vectors(textsToEmbed(body), signal);
    return { embeddings, count: embeddings.length, ...about };
  }

  const health = { status: 'healthy', ...about, ...Object.fromEntries(classifiers.map(({ name, id }) => [name, id])) };

  return new Map<string, Route>([
    ['/ping', { method: 'GET', answer: () => health }],
    ['/health', { method: 'GET', answer: () => health }],
    ['/invocations', { method: 'POST', answer: invoke }],
    ['/embed', { method: 'POST', answer: embedOne }],
    ['/embed/batch', { method: 'POST', answer: embedMany }],
  ]);
}
