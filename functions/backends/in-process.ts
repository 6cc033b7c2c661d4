import { setImmediate } from 'node:timers/promises';
import { messageOf, ServiceError } from '../errors.ts';
import { kindOfContent } from '../inference/model-kinds.ts';
import { type InProcessModels, inProcessModels, type Prediction } from '../inference/models.ts';
import { findNames } from '../inference/names.ts';
import { UnreadableTextError } from '../inference/unreadable.ts';
import {
  type Backend,
  type BackendContext,
  type BatchScope,
  type Outcome,
  type Outcomes,
  unavailable,
} from './backend.ts';
import { heldToLabels, type LabelNaming, labelMapSuffix } from './label-names.ts';
import { IN_PROCESS } from './order.ts';
import { PROBES } from './probes.ts';

type Compute<Value> = (text: string, batch: BatchScope) => Promise<{ value: Value; model: string }>;

/** The longest that a loop over texts keeps timers waiting, one of which ends a batch that is out of time. */
const YIELD_AFTER_MS = 50;

/** About a second of the default encoder's work, which may go on after a batch has run out of time. */
const GROUP_CHARACTERS = 24_000;
/** The encoder reads about this much of a text, however long it is. */
const MAX_COUNTED_CHARACTERS = 2000;

/** The texts from `start` on that are handed to the encoder at once, for it to batch. */
function groupFrom(texts: string[], start: number): string[] {
  let [end, characters] = [start, 0];
  while (end < texts.length && characters < GROUP_CHARACTERS) {
    characters += Math.min(texts[end++]?.length ?? 0, MAX_COUNTED_CHARACTERS);
  }
  return texts.slice(start, end);
}

/** `usesEncoder` tells whether `compute` is ready to take many texts at once, and gains by it. */
function inProcessBackend<Value>(compute: Compute<Value>, usesEncoder: (batch: BatchScope) => boolean): Backend<Value> {
  async function answer(texts: string[], batch: BatchScope): Promise<Outcomes<Value>> {
    const outcomes: Outcomes<Value> = new Map();
    let lastYield = performance.now();
    for (let done = 0; done < texts.length; ) {
      if (performance.now() - lastYield > YIELD_AFTER_MS) {
        await setImmediate();
        lastYield = performance.now();
      }
      batch.signal.throwIfAborted();
      const group = usesEncoder(batch) ? groupFrom(texts, done) : texts.slice(done, done + 1);
      for (const [text, outcome] of await Promise.all(group.map((text) => attempt(text, batch)))) {
        if (outcome.kind === 'rejected' && (outcome.error instanceof ServiceError || !(await works(batch)))) {
          return new Map([...outcomes, ...unavailable<Value>(texts.slice(done), outcome.error)]);
        }
        outcomes.set(text, outcome);
        done += 1;
      }
    }
    return outcomes;
  }

  const attempt = (text: string, batch: BatchScope): Promise<[string, Outcome<Value>]> =>
    compute(text, batch).then(
      (answer) => [text, { kind: 'answered', ...answer }],
      (error: unknown) => [text, { kind: error instanceof UnreadableTextError ? 'declined' : 'rejected', error }],
    );

  const works = (batch: BatchScope) =>
    compute(PROBES[0], batch).then(
      () => true,
      () => false,
    );

  return { name: IN_PROCESS, answer };
}

/** The models of this process, over the encoder that the one of this name runs on. Nothing is loaded until it is used. */
export function modelsOf({ encoder, locate }: BackendContext, name = ''): InProcessModels {
  return inProcessModels(() => {
    if (!encoder) throw new ServiceError('The model is a head, but its name ends in .onnx: rename it.');
    const compiled = encoder.shipped?.models.includes(name) ? encoder.shipped.compiled : encoder.compiled;
    if ('error' in compiled) throw new ServiceError(compiled.error);
    return locate(compiled.folder);
  });
}

/** Vectors from the encoder, credited to `model`. */
export function inProcessEmbedder(model: string, context: BackendContext): Backend<Float32Array> {
  const models = modelsOf(context);
  return inProcessBackend(
    async (text, batch) => ({ value: await models.embed(text, batch), model }),
    () => true,
  );
}

/** Labels from the model of this name. */
export function inProcessClassifier(name: string, naming: LabelNaming, context: BackendContext): Backend<Prediction> {
  const models = modelsOf(context, name);
  const suffix = labelMapSuffix(naming.labelMap);
  const pinned = pinnedModel(name, context, async (bytes) => heldToLabels(await models.classifier(bytes), naming));
  return inProcessBackend(async (text, batch) => {
    const { id, model } = await pinned.load(batch);
    return { value: await model.classify(text, batch), model: id + suffix };
  }, pinned.usesEncoder);
}

/** Lists of names from the model of this name, and the `prepare` of the step that asks for them. */
export function inProcessNameFinder(name: string, context: BackendContext) {
  const pinned = pinnedModel(name, context, modelsOf(context, name).nameFinder);
  return {
    backend: inProcessBackend(async (text, batch) => {
      const { id, model } = await pinned.load(batch);
      return { value: await findNames(model, text, batch), model: id };
    }, pinned.usesEncoder),
    // A model that will not load is reported when the step's turn comes.
    prepare: (batch: BatchScope) =>
      pinned.load(batch).then(
        ({ model }) => model.expect?.(batch),
        () => undefined,
      ),
  };
}

/** Whatever a batch has pinned a model's name to, which is loaded again only when a run pins another. */
function pinnedModel<Model>(name: string, { work }: BackendContext, open: (bytes: Uint8Array) => Promise<Model>) {
  let loaded: { id: string; model: Model; usesEncoder: boolean } | undefined;

  async function load({ pins }: BatchScope) {
    const pin = pins[name] ?? { error: `The model ${name} was not part of the job when the run began.` };
    if ('error' in pin) throw new ServiceError(pin.error);
    if (loaded?.id === pin.id) return loaded;
    const bytes = await work.get(pin.key).catch((cause) => {
      throw new ServiceError(messageOf(cause), { cause });
    });
    if (!bytes) throw new ServiceError(`The run's copy of the model ${name} is gone from the work store.`);
    loaded = { id: pin.id, model: await open(bytes), usesEncoder: kindOfContent(bytes).usesEncoder };
    return loaded;
  }

  // False until the model is loaded, so that the first text goes alone and loads it.
  function usesEncoder({ pins }: BatchScope): boolean {
    const pin = pins[name];
    return loaded?.usesEncoder === true && pin !== undefined && 'id' in pin && pin.id === loaded.id;
  }
  return { load, usesEncoder };
}
