// Several steps of a job read the same text: topic, sentiment and embedding. The encoder's pass is nearly all of their
// cost, so this keeps each text's pass for as long as its batch lasts, and the steps need not know of each other.
import { makeOnce } from '../make-once.ts';
import { type BranchFeatures, type Encoder, type Encoding, loadEncoder } from './encoder.ts';
import { type Features, featuresOf } from './features.ts';
import type { Mention } from './names.ts';

type Pass = Features & { tokens: number };

/** An encoder that gives a text one forward pass within a `scope`, whoever asks. */
export interface SharedEncoder extends Omit<Encoder, 'encode'> {
  features(text: string, scope: object): Promise<Pass>;
  /** The same features with the branch's. */
  withBranch(text: string, scope: object): Promise<Features>;
  /** Has a tagger read every later pass of a scope at once: its states, of up to 800 KB, are too large to keep. */
  tagEvery(scope: object, tag: TagPass): void;
  /** What a tagger found in a text. If the text had its pass before `tagEvery` was called, it gets a second. */
  tagged(text: string, scope: object, tag: TagPass): Promise<Mention[]>;
}

type TagPass = (text: string, encoding: Encoding) => Promise<Mention[]>;

/**
 * The branch reads up to 160 KB of states for each text, too much to keep for a whole batch in case a later step
 * wants them. So a scope keeps those of its first texts, enough for an executor's first slice. If the branch is then
 * asked for a text that had its pass without it, it reads every later text of the scope at once. A job with no head
 * on the branch never runs it, and a text whose states are gone only costs a second pass.
 */
const KEPT_OPENING_BYTES = 10_000_000;

function hasRoom(unread: Map<string, Encoding>): boolean {
  return [...unread.values()].reduce((bytes, { opening }) => bytes + opening.byteLength, 0) < KEPT_OPENING_BYTES;
}

interface PassMemory {
  passes: Map<string, Promise<Pass>>;
  readings: Map<string, Promise<BranchFeatures | undefined>>;
  unread: Map<string, Encoding>;
  readsAll: boolean;
  taggers: Map<TagPass, Map<string, Promise<Mention[]>>>;
}

function share({ encode, ...facts }: Encoder): SharedEncoder {
  const scopes = new WeakMap<object, PassMemory>();

  function memoryOf(scope: object): PassMemory {
    const memory = scopes.get(scope) ?? {
      passes: new Map(),
      readings: new Map(),
      unread: new Map(),
      readsAll: false,
      taggers: new Map(),
    };
    scopes.set(scope, memory);
    return memory;
  }

  function pass(text: string, memory: PassMemory, forBranch: boolean): Promise<Pass> {
    return makeOnce(memory.passes, text, async () => {
      const taggers = [...memory.taggers];
      const encoding = await encode(text, taggers.length > 0);
      // A fault in a tagger is for its own step to report.
      for (const [tag, found] of taggers) await makeOnce(found, text, () => tag(text, encoding)).catch(() => undefined);
      encoding.tokenStates = new Float32Array();
      if (facts.branch && (forBranch || memory.readsAll || hasRoom(memory.unread))) memory.unread.set(text, encoding);
      // A fault in the branch is for the step that needs the branch to report.
      if (memory.readsAll) await read(text, memory).catch(() => undefined);
      return { ...featuresOf(text, encoding), tokens: encoding.ids.length };
    });
  }

  function read(text: string, { readings, unread }: PassMemory): Promise<BranchFeatures | undefined> {
    return makeOnce(readings, text, async () => {
      const encoding = unread.get(text) ?? (await encode(text));
      unread.delete(text);
      return facts.branch?.read(encoding);
    });
  }

  function tagEvery(scope: object, tag: TagPass) {
    const { taggers } = memoryOf(scope);
    const found = taggers.get(tag) ?? new Map<string, Promise<Mention[]>>();
    taggers.set(tag, found);
    return found;
  }

  return {
    ...facts,
    tagEvery,
    async tagged(text, scope, tag) {
      const found = tagEvery(scope, tag);
      await pass(text, memoryOf(scope), false);
      return makeOnce(found, text, async () => tag(text, await encode(text, true)));
    },
    features: (text, scope) => pass(text, memoryOf(scope), false),
    async withBranch(text, scope) {
      const memory = memoryOf(scope);
      if (memory.passes.has(text) && !memory.readings.has(text)) memory.readsAll = true;
      return { ...(await pass(text, memory, true)), ...(await read(text, memory)) };
    },
  };
}

const encoders = new Map<string, Promise<SharedEncoder>>();

/** The encoder in a folder. Every step of every job in the process shares it. */
export function sharedEncoder(folder: string): Promise<SharedEncoder> {
  return makeOnce(encoders, folder, async () => share(await loadEncoder(folder)));
}
