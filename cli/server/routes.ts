import { setImmediate } from 'node:timers/promises';
import { modelInput } from '../../functions/backends/model-input.ts';
import { byNameKind, findNames } from '../../functions/inference/names.ts';
import { ifUnreadable } from '../../functions/inference/unreadable.ts';
import { isRow } from '../../functions/job/row.ts';
import type { ServedModels } from './models.ts';
import type { Route, Routes } from './server.ts';
import { RequestError } from './server.ts';

/** A run asks for a text's topic, sentiment and vector in turn, so forward passes are kept, up to about this size. */
const KEPT_BYTES = 64_000_000;
const BYTES_PER_PASS = 16_000;

function healthRoutes(base: string, facts: object): [string, Route][] {
  const route: Route = { method: 'GET', answer: () => ({ status: 'healthy', ...facts }) };
  return ['ping', 'health'].map((path) => [`${base}/${path}`, route]);
}

function refuseVectors(): never {
  throw new RequestError(404, "This server gives no vectors, as the configuration's encoder is remote: ask that one.");
}

const openAiError = (message: string, status: number) => ({
  message,
  type: status < 500 ? 'invalid_request_error' : 'server_error',
  param: null,
  code: status === 401 ? 'invalid_api_key' : null,
});

/** The routes of an MLflow model server, the embedding service and OpenAI's embeddings, over the in-process models. */
export function modelRoutes({ encoder, isRemote, embed, tokenCount, classifiers, nameFinder }: ServedModels): Routes {
  const about = isRemote ? {} : { model: encoder.id, dimension: encoder.dimension };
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
      const answer = await classify(text, scope).catch(ifUnreadable);
      const { label, score } = answer instanceof Error ? { label: null, score: null } : answer;
      record[name] = label;
      record[`${name}_score`] = score;
      if (answer instanceof Error) record.unreadable = answer.message;
    }
    return record;
  }

  async function invoke(body: unknown, signal: AbortSignal) {
    return { predictions: await each(textsToLabel(body), signal, labels) };
  }

  async function namesOfEach(body: unknown, signal: AbortSignal) {
    async function names(text: string) {
      const found = await findNames(nameFinder, text, {}).catch(ifUnreadable);
      return found instanceof Error ? { ...byNameKind(() => null), unreadable: found.message } : found;
    }
    return { predictions: await each(textsToLabel(body), signal, names) };
  }

  async function embedOne(body: unknown, signal: AbortSignal) {
    const [embedding] = await vectors(textToEmbed(body), signal);
    return { embedding, ...about };
  }

  async function embedMany(body: unknown, signal: AbortSignal) {
    const embeddings = await vectors(textsToEmbed(body), signal);
    return { embeddings, count: embeddings.length, ...about };
  }

  async function embedForOpenAi(body: unknown, signal: AbortSignal) {
    const { texts, base64 } = openAiRequest(body, encoder.dimension);
    let tokens = 0;
    const embeddings = await each(texts, signal, async (text) => {
      tokens += await tokenCount(text, scope);
      const vector = await embed(text, scope);
      return base64 ? Buffer.from(vector.slice().buffer).toString('base64') : Array.from(vector);
    });
    return {
      object: 'list',
      model: encoder.id,
      data: embeddings.map((embedding, index) => ({ object: 'embedding', index, embedding })),
      usage: { prompt_tokens: tokens, total_tokens: tokens },
    };
  }

  /** One model as a server of its own, for a client that takes a prediction for the label itself. */
  function bareLabelRoutes({ name, id, classify }: ServedModels['classifiers'][number]): [string, Route][] {
    async function label(text: string) {
      const answer = await classify(text, scope).catch(ifUnreadable);
      return answer instanceof Error ? null : answer.label;
    }
    const invoke: Route['answer'] = async (body, signal) => ({
      predictions: await each(textsToLabel(body), signal, label),
    });
    return [...healthRoutes(`/${name}`, { model: id }), [`/${name}/invocations`, { method: 'POST', answer: invoke }]];
  }

  const forVectors = (answer: Route['answer']) => ({
    method: 'POST' as const,
    answer: isRemote ? refuseVectors : answer,
  });
  const health = { ...about, ...Object.fromEntries(classifiers.map(({ name, id }) => [name, id])) };

  return new Map<string, Route>([
    ...healthRoutes('', health),
    ['/invocations', { method: 'POST', answer: invoke }],
    ['/embed', forVectors(embedOne)],
    ['/embed/batch', forVectors(embedMany)],
    ['/v1/embeddings', { ...forVectors(embedForOpenAi), error: openAiError }],
    ...classifiers.flatMap(bareLabelRoutes),
    ...healthRoutes('/entities', { model: nameFinder.id }),
    ['/entities/invocations', { method: 'POST', answer: namesOfEach }],
  ]);
}

// Requests are checked by hand, the count first: a schema would describe every wrong element of a huge list before it
// refused, and the server would stand still meanwhile.

const fieldOf = (body: unknown, name: string) => (isRow(body) ? body[name] : undefined);

function textsOf(list: unknown, limit: number, form: string, cellOf = (element: unknown) => element): string[] {
  const malformed = () => new RequestError(400, `The body must be ${form}, and no text may be blank.`);
  if (!Array.isArray(list)) throw malformed();
  if (list.length > limit)
    throw new RequestError(413, `A request may have ${limit} texts, and this has ${list.length}.`);
  return list.map((element) => {
    const text = cellOf(element);
    if (typeof text !== 'string' || !/\S/.test(text)) throw malformed();
    return text;
  });
}

/** The cell of a data frame's row, whose only column may have any name. */
function onlyCell(row: unknown): unknown {
  const cells = Array.isArray(row) ? row : isRow(row) ? Object.values(row) : [row];
  return cells.length === 1 ? cells[0] : undefined;
}

/** The texts of an MLflow request. */
function textsToLabel(body: unknown): string[] {
  const lists = ['instances', 'inputs', 'dataframe_records'].map((name) => fieldOf(body, name));
  const rows = lists.find(Array.isArray) ?? fieldOf(fieldOf(body, 'dataframe_split'), 'data');
  return textsOf(rows, 1000, '{"instances": [text, …]} or a dataframe_split of one text column', onlyCell);
}

const textsToEmbed = (body: unknown) => textsOf(fieldOf(body, 'texts'), 100, '{"texts": [text, …]}');

const textToEmbed = (body: unknown) => textsOf([fieldOf(body, 'text')], 1, '{"text": text}');

/** A request to OpenAI's embeddings route. Its `model` is not read: the reply names the one that is served. */
function openAiRequest(body: unknown, dimension: number): { texts: string[]; base64: boolean } {
  const input = fieldOf(body, 'input');
  const inputs = Array.isArray(input) ? input : [input];
  if (typeof inputs[0] === 'number' || Array.isArray(inputs[0])) {
    throw new RequestError(400, "The input must be text: token ids belong to another model's vocabulary.");
  }
  if (inputs.length === 0) throw new RequestError(400, 'The input is an empty list.');
  const format = fieldOf(body, 'encoding_format') ?? 'float';
  if (format !== 'float' && format !== 'base64')
    throw new RequestError(400, 'encoding_format must be float or base64.');
  if ((fieldOf(body, 'dimensions') ?? dimension) !== dimension) {
    throw new RequestError(
      400,
      `This model's vectors have ${dimension} dimensions, and cannot be given another width.`,
    );
  }
  return { texts: textsOf(inputs, 2048, '{"input": text} or {"input": [text, …]}'), base64: format === 'base64' };
}
