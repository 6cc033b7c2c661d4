import { createHash, randomUUID } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import { ConfigError, StoreError } from '../errors.ts';
import type { FileJob } from '../job/job.ts';
import { type Aggregates, emptyTally } from '../job/tally.ts';
import type { WaveOutcome } from '../run/connector.ts';
import type { Invocation } from '../run/invocation.ts';
import type { Run } from '../run/state.ts';
import type { Store } from '../store/store.ts';
import { runFolder } from '../store/work-objects.ts';
import type { SourceSplit } from './splits.ts';
import type {
  FileTask,
  IdLists,
  Offset,
  PartTask,
  ReadTask,
  RowPosition,
  SplitReading,
  StepsTask,
  TaskOutput,
  TaskResult,
} from './work.ts';
import type { ColumnTypes, DeclaredColumns } from './write/column-types.ts';

// A checkpoint is all that a file job's run knows between two invocations. It outgrows the machine's state, so it lives
// in the work store and the cursor names it. A stored checkpoint never changes: each task stores a new one, so a task
// that runs twice only writes a checkpoint that nobody reads.
//
// The checkpoint is made of slices, and each phase is given only the slices that are its business. A run can outlast a
// deploy, so the fields keep their spelling and a new field is optional.

export interface Checkpoint extends WaveSlice, ReadSlice, IdsSlice, StepsSlice, OutputSlice {}

/** What all phases share. */
export interface WaveSlice {
  /** Each phase begins once all the work of the phase before it is done. */
  phase: 'read' | 'ids' | 'steps' | 'fit' | 'write' | 'commit' | 'done';
  jobVersion: string;
  /** The key of the object that lists the source's splits. */
  splits: string;
  /** The phase's work that is not yet in a wave. The read phase keeps its own list, `unread`. */
  waiting: FileWork[];
  /** The number of the last batch made. */
  batches: number;
  /** The wave in hand, and what came of it. */
  wave: { batch: number; work: FileWork }[];
  outcome: WaveOutcome;
  /** How often in a row a service has failed the work that is next. The next wave waits accordingly. */
  serviceFailures?: number;
  /** The work objects that the next task may delete. */
  spent: string[];
}

/** How far the source has been read. */
export interface ReadSlice {
  sourceBytes: number;
  /** The splits that are not yet accepted, in order. */
  unread: ReadWork[];
  /** The results that wait for an earlier split's result, by their split's number. */
  held: Map<number, TaskResult>;
  /** How many splits are accepted, and where in its file the last of them ends. */
  accepted: number;
  offset: Offset;
  /** The rows and the bad records of the accepted splits, and what is wrong with the first bad record. */
  rows: number;
  badRecords: number;
  firstBad?: string;
}

/** What the read phase leaves for the ids phase: the lists of ids, for each split that has any. */
export interface IdsSlice {
  ids: (IdLists & { first: number; last: number; before: Offset })[];
}

/** What the read phase leaves for the steps phase, and how the steps have fared. */
export interface StepsSlice {
  /** Each split's stored blocks that are not yet cut into batches. `next` is the number of the first of them. */
  stored: (Pick<SplitReading, 'blocks'> & { split: number; next: number; before: Offset })[];
  /** The splits to read a second time, because their rows' ids depend on how many records came before them. */
  again: ReadWork[];
  /** A row that has passed, and how many values models gave it. */
  canary?: { work: StepsWork; values: number };
  /** True if rows failed in the last wave and none passed. */
  isFailing?: boolean;
}

/** What the rows have added up to, which is all that the write phase needs. */
export interface OutputSlice {
  /** The aggregates so far, and the exact terms of the sums. They go into the outcome of the last wave that runs steps. */
  aggregates: Aggregates;
  sums: Map<string, number[]>;
  /** The keys of the spill indexes. Each wave has an index of its own, so that the checkpoint stays small. */
  shelves: string[];
  outputBytes: number;
  hasRejects: boolean;
  columns: ColumnTypes;
  /** The first rows that had each column, and the column's position in those rows. */
  firstSeen: Map<string, { rank: RowPosition; position: number }>;
  declared: DeclaredColumns;
  /** The most columns in one output row. */
  widestRow: number;
  /** The source's columns, for an output with no rows. */
  sourceColumns: string[];
}

interface Tried {
  /** How often this work has failed with no row to blame. */
  tries: number;
  /** True if its rows were in an earlier batch. */
  retry?: boolean;
}

/** The splits from `first` to `last`, which are read as one. */
export interface ReadWork extends Tried, Pick<ReadTask, 'kind' | 'runs' | 'limit' | 'before'> {
  first: number;
  last: number;
}

export interface StepsWork extends StepsTask, Tried {
  /** Set once its rows have failed or crashed, and so are suspects: how many attempts they have lost. */
  attempts?: number;
  /** How many of its rows `partial` leaves unsettled. */
  left?: number;
}

type IdsWork = { kind: 'ids' } & Tried;
/** One file of the output. The file after the last part is the rejects. */
export type PartWork = { kind: PartTask['kind']; part: number } & Tried;

/** A task as the checkpoint keeps it: enough to make the task again. */
export type FileWork = ReadWork | StepsWork | IdsWork | PartWork;

/** What Partition or Reduce works with. The task changes `checkpoint`, which is stored anew when the task ends. */
export interface FileRun<Slices = Checkpoint> extends Pick<Invocation, 'shortOfTime' | 'history'> {
  job: FileJob;
  run: Run;
  checkpoint: Slices;
  splits(): Promise<SourceSplit[]>;
  objects: RunObjects;
}

export function emptyOutcome(): WaveOutcome {
  return { tally: emptyTally(), batches: [] };
}

/** The checkpoint of a run that has listed its source and read none of it. */
export function newCheckpoint(job: FileJob, source: Pick<Checkpoint, 'splits' | 'sourceBytes' | 'unread'>): Checkpoint {
  const { splits, sourceBytes, unread } = source;
  const wave: WaveSlice = {
    phase: 'read',
    jobVersion: jobVersion(job),
    splits,
    waiting: [],
    batches: 0,
    wave: [],
    outcome: emptyOutcome(),
    spent: [],
  };
  const read: ReadSlice = {
    sourceBytes,
    unread,
    held: new Map(),
    accepted: 0,
    offset: { lines: 0, records: 0 },
    rows: 0,
    badRecords: 0,
  };
  const steps: StepsSlice = { stored: [], again: [] };
  const output: OutputSlice = {
    aggregates: {},
    sums: new Map(),
    shelves: [],
    outputBytes: 0,
    hasRejects: false,
    columns: new Map(),
    firstSeen: new Map(),
    declared: new Map(),
    widestRow: 0,
    sourceColumns: [],
  };
  return { ...wave, ...read, ids: [], ...steps, ...output };
}

/** A hash of all in a job that decides its rows, its figures and its files. */
function jobVersion({ source, text, steps, aggregate, dest }: FileJob): string {
  const decisive = [source, text, steps.map(({ use, version }) => [use, version]), aggregate, dest];
  return createHash('sha256').update(JSON.stringify(decisive)).digest('hex');
}

/** A deploy gives a run's next task the new job. The output would then be a mixture of two jobs, so the run fails. */
export function checkJobVersion(job: FileJob, version: string): void {
  if (jobVersion(job) === version) return;
  throw new ConfigError(`A deploy changed job "${job.name}" during this run, so it wrote nothing. Run the job again.`);
}

export type RunObjects = ReturnType<typeof runObjects>;

/** The spill files of output rows, and of rejects, that one wave gave. */
export type SpillIndex = Pick<TaskOutput, 'output' | 'rejects'>;

// A deployed executor may write only under `results/`.
const taskKey = (batch: number) => `files/tasks/${batch}`;
const resultKey = (batch: number) => `results/task-${batch}`;
const causeKey = (batch: number) => `results/cause-${batch}`;

/** The objects that Partition and an executor write for a batch. */
export const keysOfBatch = (batch: number) => [taskKey(batch), resultKey(batch), causeKey(batch)];

/** What a file job's run keeps in the work store. */
export function runObjects(store: Store, runId: string) {
  const folder = runFolder(runId);
  const put = (key: string, value: unknown) => store.put(folder + key, serialize(value));

  async function find<T>(key: string): Promise<T | undefined> {
    const bytes = await store.get(folder + key);
    return bytes && deserialize(bytes);
  }

  async function get<T>(key: string): Promise<T> {
    const value = await find<T>(key);
    if (value === undefined) throw new StoreError(`The work store no longer has ${key} of run ${runId}.`);
    return value;
  }

  /** Stores a value under a name that nothing else will get. */
  async function add(prefix: string, value: unknown): Promise<{ key: string; bytes: number }> {
    const [key, body] = [prefix + randomUUID(), serialize(value)];
    await store.put(folder + key, body);
    return { key, bytes: body.length };
  }

  return {
    runId,
    get,
    delete: (keys: string[]) => store.delete(keys.map((key) => folder + key)),
    putTask: (batch: number, task: FileTask) => put(taskKey(batch), task),
    getTask: (batch: number) => find<FileTask>(taskKey(batch)),
    putResult: (batch: number, result: TaskResult) => put(resultKey(batch), result),
    getResult: (batch: number) => find<TaskResult>(resultKey(batch)),
    /** What an executor threw. The Map hands on only an error's name. */
    putCause: (batch: number, cause: string) => put(causeKey(batch), cause),
    getCause: (batch: number) => find<string>(causeKey(batch)),
    /** For what an executor makes of the source: blocks, partial results, spill files and lists of ids. */
    addData: (value: unknown) => add('results/data/', value),
    addSpillIndex: async (index: SpillIndex) => (await add('files/shelves/', index)).key,
    addSplits: async (splits: SourceSplit[]) => (await add('files/splits/', splits)).key,
    addCheckpoint: async (checkpoint: Checkpoint) => (await add('files/checkpoints/', checkpoint)).key,
    /** The runs whose output was in the job's `dest` when this one began. */
    putEarlierRuns: (runIds: string[]) => put('files/earlier-runs', runIds),
    getEarlierRuns: () => find<string[]>('files/earlier-runs'),

    /** Keeps the first answer under a name, and gives it to every repeat, even one whose inputs are deleted by then. */
    async once<T extends object>(name: string, compute: () => Promise<T>): Promise<T> {
      const key = `files/once/${name}`;
      const known = await find<T>(key);
      if (known) return known;
      const [own] = await Promise.allSettled([compute()]);
      const meanwhile = await find<T>(key);
      if (meanwhile) return meanwhile;
      if (own.status === 'rejected') throw own.reason;
      await put(key, own.value);
      return own.value;
    },
  };
}
