import { isDeepStrictEqual } from 'node:util';
import type { z } from 'zod';
import type { BackendContext } from '../backends/backend.ts';
import type { EndpointOptions } from '../backends/endpoints/options.ts';
import type { BatchContext, Item, Row } from '../job/batch.ts';
import type { EncoderEntry } from '../job/manifest.ts';
import type { StepFacts } from '../job/planned-step.ts';
import { wordsOf } from '../job/row.ts';

/** What a step may use while the manifest is built. CDK builds it too, so all of this is synchronous. */
export interface PlanContext {
  kind: 'table' | 'files';
  text: string[];
  /** The column that identifies a row. */
  key: string;
  env: NodeJS.ProcessEnv;
  /** Makes a path of the configuration absolute. */
  resolve(path: string): string;
  /** Ships a local file or an `hf://` model with the functions, and returns the path to give to `locate`. */
  place(absolutePath: string, precision?: 'int8' | 'fp32'): string;
  /** The absolute path of a head that ships with pressrun. */
  shippedHead(name: 'topic' | 'sentiment' | 'entities'): string;
  /** The vector space, the encoder's endpoint if it is remote, and the model ids under which a vector is up to date. */
  encoder(): Pick<EncoderEntry, 'id' | 'dimension'> & { endpoint?: EndpointOptions; credits?: string[] };
  /** Bundles a user's step and reads what it declares. */
  bundle(absolutePath: string): { file: string } & Pick<StepFacts, 'reads' | 'writes' | 'code'>;
}

/** What a step may use when it is opened, which is once in an executor's life. */
export interface OpenContext extends BackendContext {
  job: string;
  kind: 'table' | 'files';
  text: string[];
  key: string;
}

/**
 * Takes a slice of a batch and returns the items that go on, in order, leaving its input unchanged. A row with
 * no item left counts as skipped. A `ServiceError` defers the slice; after any other error, the slice is bisected to find the rows at fault.
 */
export interface RunStep {
  (items: Item[], batch: BatchContext): Item[] | Promise<Item[]>;
  /** Called before any step has seen the batch, for a step that shares the work of earlier ones. It must not throw. */
  prepare?(batch: BatchContext): Promise<void>;
}

/** A kind of step. It should import what is slow to load inside `open`: every command loads the registry. */
export interface Step<Options extends Row = Row> {
  /** Its options in `pressrun.yaml`, without `use`. */
  options: z.ZodType<Options>;
  /** Declares its facts. The options that it returns must fit the schema again, and are what `open` gets. */
  plan(options: Options, context: PlanContext): StepFacts & { options: Options };
  open(options: Options, context: OpenContext): RunStep | Promise<RunStep>;
}

/** Infers the type of a step's options from its schema. */
export function defineStep<Options extends Row>(step: Step<Options>): Step<Options> {
  return step;
}

/** Whether an item still lacks a value in a column. */
export function needs(item: Item, column: string): boolean {
  return !item.filled?.includes(column) && ((item.row[column] ?? '') === '' || isInherited(item, column));
}

/** A row's text columns joined by a space or another separator, leaving out the blank ones. */
export function textOf(row: Row, columns: string[], separator = ' '): string {
  let joined = '';
  for (const column of columns) {
    const text = wordsOf(row[column]);
    if (text !== '' && /\S/.test(text)) joined = joined === '' ? text : joined + separator + text;
  }
  return joined;
}

/** Whether a part has a column's value only because the row that it was cut from had it. */
function isInherited({ row, credits, parent }: Item, column: string): boolean {
  if (!parent || !Object.hasOwn(parent.row, column)) return false;
  // Equal values do not show it: a model may give a part the same label as the whole row. So the credits are compared too.
  return credits?.[column] === parent.credits?.[column] && isDeepStrictEqual(row[column], parent.row[column]);
}

/** The columns that a part inherited from the row that it was cut from. Undefined for an item that is not a part. */
export function inheritedColumns(item: Item): string[] | undefined {
  return item.parent && Object.keys(item.row).filter((column) => isInherited(item, column));
}
