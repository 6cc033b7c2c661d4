import type { BatchContext } from '../job/batch.ts';
import type { EncoderEntry } from '../job/manifest.ts';
import type { Usage } from '../job/usage.ts';
import type { Store } from '../store/store.ts';

/** What a backend may use when it is opened. */
export interface BackendContext {
  encoder: EncoderEntry | undefined;
  work: Store;
  /** The absolute path of a placed file or folder. */
  locate(path: string): string;
}

/** What a request needs of the batch that it is made for. */
export type RequestContext = Pick<BatchContext, 'signal' | 'runState' | 'retry'>;

/** What a backend needs of a batch. Within one such object, a text gets one pass of the encoder. */
export type BatchScope = RequestContext & Pick<BatchContext, 'pins'>;

export type Tokens = Pick<Usage, 'inputTokens' | 'outputTokens'>;

/** What a backend made of one text. */
export type Outcome<Value> =
  /** `model` is what the value is credited to. A text is `shortened` if the backend took only a start of it. */
  | { kind: 'answered'; value: Value; model: string; shortened?: boolean }
  /** The text failed on its own while the backend passed its probe. Whether the row is to blame is the run's decision. */
  | { kind: 'rejected'; error: unknown }
  /** The model works, but cannot read the text's language. */
  | { kind: 'declined'; error: unknown }
  /** The backend failed its probe, or failed in a way that no text can cause. */
  | { kind: 'unavailable'; error: unknown };

export type Outcomes<Value> = Map<string, Outcome<Value>>;

/** One way to compute a model step's values: in this process, or at an endpoint. */
export interface Backend<Value> {
  /** What provenance and messages call it. It holds no secret. */
  name: string;
  /** Gives each of some distinct texts an outcome. Throws only when the batch is out of time. */
  answer(texts: string[], batch: BatchScope): Promise<Outcomes<Value>>;
  /** The tokens that its server has reported since the last call. */
  takeTokens?(): Tokens;
}

/** The same failure for every text. */
export function unavailable<Value>(texts: string[], error: unknown): Outcomes<Value> {
  return new Map(texts.map((text) => [text, { kind: 'unavailable', error }]));
}

/** Sends each text in another form, such as cut short, and gives the outcomes under the original texts. */
export async function underOwnTexts<Value>(
  texts: string[],
  formOf: (text: string) => string,
  answer: (forms: string[]) => Promise<Outcomes<Value>>,
): Promise<Outcomes<Value>> {
  const forms = new Map(texts.map((text) => [text, formOf(text)]));
  const outcomes = await answer([...new Set(forms.values())]);
  return new Map(
    [...forms].flatMap(([text, form]) => {
      const outcome = outcomes.get(form);
      return outcome ? [[text, outcome]] : [];
    }),
  );
}
