// An endpoint as the backend of a label step. Servers put a label and its score under many names, so a prediction is
// read leniently, but nothing outside the step's own labels is ever accepted.
import type { Prediction } from '../../inference/classifier.ts';
import { UnreadableTextError } from '../../inference/unreadable.ts';
import type { Backend, Outcome } from '../backend.ts';
import { labelSpeller, unknownLabel } from '../label-names.ts';
import { PROBES } from '../probes.ts';
import type { PlaceInJob } from './breaker.ts';
import { openEndpoint } from './endpoint.ts';
import { labelModelId } from './identity.ts';
import type { EndpointOptions } from './options.ts';
import { EndpointError, jsonFields } from './reply.ts';

/** What a step asks a label endpoint. */
export interface LabelTask extends PlaceInJob {
  step: string;
  labels: string[];
  /** For a language model. */
  prompt: string;
}

/** An endpoint that gives one of a step's labels, in any case or under a name that its `labelMap` knows. */
export async function labelEndpoint(endpoint: EndpointOptions, task: LabelTask): Promise<Backend<Prediction>> {
  const { step, labels, prompt } = task;
  const spell = labelSpeller(labels, endpoint.labelMap);

  function read(prediction: unknown): Prediction {
    const { label: given, score } = likeliest(prediction, step);
    const label = spell(String(given));
    if (label !== undefined) return { label, score };
    throw new EndpointError('rejected', unknownLabel(String(given), labels));
  }

  /** `pressrun serve` says why it gives a text no label. */
  function readOrDeclined(prediction: unknown): Prediction | UnreadableTextError {
    const { [step]: label, unreadable } = jsonFields(prediction);
    return label === null && typeof unreadable === 'string' ? new UnreadableTextError(unreadable) : read(prediction);
  }

  const backend = await openEndpoint(endpoint, {
    ...task,
    output: 'label',
    question: { labels, prompt },
    model: labelModelId(endpoint, prompt),
    read: readOrDeclined,
    async probe(client, context) {
      await client.request([PROBES[0]], read, { ...context, purpose: 'probe' });
    },
  });
  return {
    ...backend,
    answer: async (texts, batch) =>
      new Map([...(await backend.answer(texts, batch))].map(([text, outcome]) => [text, withDeclines(outcome)])),
  };
}

function withDeclines(outcome: Outcome<Prediction | UnreadableTextError>): Outcome<Prediction> {
  if (outcome.kind !== 'answered') return outcome;
  const { value } = outcome;
  return value instanceof UnreadableTextError ? { kind: 'declined', error: value } : { ...outcome, value };
}

const LABEL_FIELDS = ['label', 'prediction', 'category', 'class'];
const SCORE_FIELDS = ['score', 'confidence', 'probability'];
/** A softmax in float32 can pass 1 by a rounding error. */
const MAX_SCORE = 1.0001;

const isScalar = (value: unknown) => ['string', 'number', 'boolean'].includes(typeof value);

/** A prediction is a bare label, a record, or a list of candidates of which the likeliest counts. */
function likeliest(prediction: unknown, step: string): { label: unknown; score: number | null } {
  if (isScalar(prediction)) return { label: prediction, score: null };
  if (Array.isArray(prediction)) {
    const candidates = prediction.map((candidate) => likeliest(candidate, step));
    const [best] = candidates.toSorted((a, b) => (b.score ?? 0) - (a.score ?? 0));
    if (best && (candidates.length === 1 || best.score !== null)) return best;
  }
  const fields = jsonFields(prediction);
  const first = (names: string[]) => names.map((name) => fields[name] ?? null).find((value) => value !== null);
  // MLflow gives a data frame's only column under whatever name it has.
  const label = first([step, ...LABEL_FIELDS, ...(Object.keys(fields).length === 1 ? Object.keys(fields) : [])]);
  if (!isScalar(label)) throw new EndpointError('rejected', `a prediction has no label: ${JSON.stringify(prediction)}`);
  const score = first([`${step}_score`, ...SCORE_FIELDS]);
  if (score === undefined) return { label, score: null };
  if (typeof score === 'number' && score >= 0 && score <= MAX_SCORE) return { label, score: Math.min(score, 1) };
  throw new EndpointError('rejected', `a score is not a probability: ${JSON.stringify(score)}`);
}
