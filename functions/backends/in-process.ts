import { setImmediate } from 'node:timers/promises';
import { messageOf, ServiceError } from '../errors.ts';
import { type Classifier, type InProcessModels, inProcessModels, type Prediction } from '../inference/models.ts';
import { type Backend, type BackendContext, type BatchScope, type Outcomes, unavailable } from './backend.ts';
import { heldToLabels, type LabelNaming, labelMapSuffix } from './label-names.ts';
import { IN_PROCESS } from './order.ts';
import { PROBES } from './probes.ts';

type Compute<Value> = (text: string, batch: BatchScope) => Promise<{ value: Value; model: string }>;

/** The longest that a loop over texts keeps timers waiting, one of which ends a batch that is out of time. */
const YIELD_AFTER_MS = 50;

function inProcessBackend<Value>(compute: Compute<Value>): Backend<Value> {
  async function answer(texts: string[], batch: BatchScope): Promise<Outcomes<Value>> {
    const outcomes: Outcomes<Value> = new Map();
    let lastYield = performance.now();
    for (const [index, text] of texts.entries()) {
      if (performance.now() - lastYield > YIELD_AFTER_MS) {
        await setImmediate();
        lastYield = performance.now();
      }
      batch.signal.throwIfAborted();
      try {
        outcomes.set(text, { kind: 'answered', ...(await compute(text, batch)) });
      } catch (error) {
        if (error instanceof ServiceError || !(await works(batch))) {
          return new Map([...outcomes, ...unavailable<Value>(texts.slice(index), error)]);
        }
        outcomes.set(text, { kind: 'rejected', error });
      }
    }
    return outcomes;
  }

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
  return inProcessBackend(async (text, batch) => ({ value: await models.embed(text, batch), model }));
}

/** Labels from whatever the model's name is pinned to, which is loaded again only when a run pins another. */
export function inProcessClassifier(name: string, naming: LabelNaming, context: BackendContext): Backend<Prediction> {
  const models = modelsOf(context, name);
  const suffix = labelMapSuffix(naming.labelMap);
  let loaded: { id: string; classifier: Classifier } | undefined;

  async function load({ id, key }: { id: string; key: string }) {
    const bytes = await context.work.get(key).catch((cause) => {
      throw new ServiceError(messageOf(cause), { cause });
    });
    if (!bytes) throw new ServiceError(`The run's copy of the model ${name} is gone from the work store.`);
    return { id, classifier: heldToLabels(await models.classifier(bytes), naming) };
  }

  return inProcessBackend(async (text, batch) => {
    const pin = batch.pins[name] ?? { error: `The model ${name} was not part of the job when the run began.` };
    if ('error' in pin) throw new ServiceError(pin.error);
    if (loaded?.id !== pin.id) loaded = await load(pin);
    return { value: await loaded.classifier.classify(text, batch), model: pin.id + suffix };
  });
}
