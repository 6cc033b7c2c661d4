import { z } from 'zod';
import type { Tokens } from '../../backend.ts';
import { decodeVector } from '../../fingerprint.ts';
import { EndpointError, jsonFields, tokensOf } from '../reply.ts';
import type { Dialect, DialectRoute } from './dialect.ts';
import {
  answerSchema,
  labelIn,
  NO_SYSTEM_PROMPT,
  optionalParts,
  PROMPTED,
  promptWithArticle,
  quoteArticle,
} from './prompt.ts';

const options = z.object({
  model: z.string().min(1).describe('For openai: the name of the model'),
  parameters: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('For openai: more fields for every request, such as reasoning_effort. null leaves a field out'),
});

/** A local server loads its model on the first request, and a hosted one limits its rate by the minute. */
const replySeconds = 60;

/** The URL is the base that OpenAI's clients take, though one that names a route is understood. */
const under = (route: string) => (stated: string) =>
  (stated === '/' ? '/v1' : stated.replace(/(\/chat\/completions|\/embeddings)?\/*$/, '')) + route;

const withoutNulls = (body: object) => Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null));

function tokens(reply: unknown): Tokens {
  const usage = jsonFields(jsonFields(reply).usage);
  return tokensOf(usage.prompt_tokens, usage.completion_tokens);
}

/** Whether an answer that was cut short reached a cap in the user's `parameters`. If not, the model's context was full. */
function reachedCap(reply: unknown, parameters: Record<string, unknown> = {}): boolean {
  const cap = parameters.max_completion_tokens ?? parameters.max_tokens;
  const used = tokens(reply).outputTokens;
  return typeof cap === 'number' && (used === 0 || used >= cap);
}

function chosenLabel(choice: unknown, isCapped: boolean): unknown {
  const { finish_reason: ending, message } = jsonFields(choice);
  const { content, refusal } = jsonFields(message);
  if (refusal) throw new EndpointError('rejected', `the model refused: ${refusal}`);
  if (ending === 'length' || ending === 'content_filter' || typeof content !== 'string') {
    const kind = ending === 'length' && !isCapped ? 'overlong' : 'rejected';
    throw new EndpointError(kind, `the model gave no answer (finish_reason: ${ending})`);
  }
  return labelIn(content);
}

const chat: DialectRoute = {
  path: under('/chat/completions'),
  ...PROMPTED,
  replySeconds,
  open(endpoint, { prompt, labels = [] }) {
    const { model, parameters } = options.parse(endpoint);
    // Reasoning models refuse a temperature, and some servers a schema. No cap on the answer's length is sent, as
    // servers differ in its name and reasoning counts against it.
    const optional = optionalParts({
      temperature: /temperature/i,
      schema: /response.format|json.schema/i,
      system: NO_SYSTEM_PROMPT,
    });
    const schema = { ...answerSchema(labels), additionalProperties: false };
    const format = { type: 'json_schema', json_schema: { name: 'label', strict: true, schema } };
    return {
      request: ([text = '']) =>
        withoutNulls({
          ...(optional.has('temperature') && { temperature: 0 }),
          ...(optional.has('schema') && { response_format: format }),
          ...parameters,
          model,
          messages: optional.has('system')
            ? [
                { role: 'system', content: prompt },
                { role: 'user', content: quoteArticle(text) },
              ]
            : [{ role: 'user', content: promptWithArticle(prompt, text) }],
        }),
      predictions(reply) {
        const { choices } = jsonFields(reply);
        if (!Array.isArray(choices)) return undefined;
        return choices.slice(0, 1).map((choice) => chosenLabel(choice, reachedCap(reply, parameters)));
      },
      tokens,
      adapt: optional.dropNamedIn,
    };
  },
};

/** The API promises no order, so each vector is placed by its index. */
function vectorsIn(reply: unknown): unknown {
  const { data } = jsonFields(reply);
  if (!Array.isArray(data)) return undefined;
  const byIndex = new Map(data.map(jsonFields).map(({ index = 0, embedding }) => [index, embedding]));
  return data.map((_, index) => {
    if (!byIndex.has(index)) throw new EndpointError('rejected', `the reply has no vector with the index ${index}`);
    const embedding = byIndex.get(index);
    return typeof embedding === 'string' ? [...decodeVector(embedding)] : embedding;
  });
}

const embeddings: DialectRoute = {
  path: under('/embeddings'),
  replySeconds,
  open(endpoint, question) {
    const { model, parameters } = options.parse(endpoint);
    return {
      request: (input) =>
        withoutNulls({ encoding_format: 'float', dimensions: question.width, ...parameters, model, input }),
      predictions: vectorsIn,
      tokens,
    };
  },
};

/** OpenAI's API, which Ollama, vLLM, llama.cpp and many hosts speak too. */
export const openai: Dialect = {
  options,
  model: (endpoint) => options.parse(endpoint).model,
  label: chat,
  vector: embeddings,
  isOutOfQuota(body) {
    const { type, code } = jsonFields(jsonFields(body).error);
    return /insufficient_quota|credit_balance_exhausted|(spend|usage)_limit_exceeded/.test(`${type} ${code}`);
  },
};
