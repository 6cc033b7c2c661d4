import { InputError } from '../errors.ts';
import { FILE_KEY } from '../job/file-options.ts';
import type { FileJob } from '../job/job.ts';
import { addFigures, type Figures, sumTallies, type Tally } from '../job/tally.ts';
import type { FileRun, OutputSlice, SpillIndex, WaveSlice } from './checkpoint.ts';
import { describesParent, parentColumn } from './columns.ts';
import { byPosition, type Halt, type RowPosition, type TaskOutput } from './work.ts';
import { addColumnTypes, type ColumnType, type ColumnTypes } from './write/column-types.ts';

// Rows never pass through Partition or Reduce. Executors spill them to the work store, and hand back a task output:
// the tally, the columns' types and the keys of the spill files. Here the task outputs are added up in the checkpoint,
// in such a way that neither the figures nor the columns depend on which batch ended first.

/** A task's output, with where its rows stand in the source and how many lines of their file come before their split. */
export interface PlacedOutput {
  output: TaskOutput;
  position: RowPosition;
  lines: number;
}

type OutputSoFar = OutputSlice & Pick<WaveSlice, 'outcome'>;

/** Adds the outputs of a wave's tasks to the checkpoint, and stores the wave's spill index. */
export async function addOutputs(
  { checkpoint, objects }: FileRun<OutputSoFar>,
  outputs: PlacedOutput[],
): Promise<void> {
  const tallies = [checkpoint.outcome.tally];
  const index: SpillIndex = { output: [], rejects: [] };
  for (const { output, position, lines } of outputs) {
    tallies.push({ ...withLinesShifted(output.tally, lines), sums: [...output.sums] });
    for (const spill of output.output) index.output.push(spill);
    for (const spill of output.rejects) index.rejects.push({ ...spill, lines });
    addColumns(checkpoint, output, position);
  }

  const { aggregates, sums, ...tally } = sumTallies(tallies);
  const figures = addFigures([figuresOf(checkpoint), { aggregates, sums }]);
  checkpoint.aggregates = figures.aggregates;
  checkpoint.sums = new Map(figures.sums);
  checkpoint.outcome.tally = { ...tally, aggregates: {} };
  checkpoint.outputBytes += index.output.reduce((sum, { bytes }) => sum + bytes, 0);
  checkpoint.hasRejects ||= index.rejects.length > 0;
  if (index.output.length + index.rejects.length > 0) checkpoint.shelves.push(await objects.addSpillIndex(index));
}

const figuresOf = ({ aggregates, sums }: OutputSlice): Figures => ({ aggregates, sums: [...sums] });

/** Adds a tally that has no output to the wave's. */
export function addTally({ outcome }: Pick<WaveSlice, 'outcome'>, tally: Tally, lines = 0): void {
  outcome.tally = sumTallies([outcome.tally, withLinesShifted(tally, lines)]);
}

/** Moves the aggregates into the wave's outcome. They are held back until then, so that no partial figure is shown. */
export function reportAggregates(checkpoint: OutputSoFar): void {
  const { aggregates } = addFigures([figuresOf(checkpoint)]);
  const overflowed = [...checkpoint.sums.keys()].find((name) => !Number.isFinite(aggregates[name]));
  if (overflowed !== undefined) throw new InputError(`The sum "${overflowed}" is too large for a 64-bit float.`);
  checkpoint.outcome.tally.aggregates = aggregates;
  checkpoint.aggregates = {};
  checkpoint.sums.clear();
}

/** A tally whose places count their lines from the start of the file, and no longer from the start of their split. */
function withLinesShifted(tally: Tally, lines: number): Tally {
  const shift = (place: string) => (lines > 0 ? place.replace(/\d+$/, (line) => `${Number(line) + lines}`) : place);
  return { ...tally, reasons: tally.reasons.map((reason) => ({ ...reason, keys: reason.keys.map(shift) })) };
}

function addColumns(checkpoint: OutputSlice, { columns, widestRow }: TaskOutput, rank: RowPosition): void {
  checkpoint.widestRow = Math.max(checkpoint.widestRow, widestRow);
  addColumnTypes(checkpoint.columns, columns);
  for (const [position, name] of [...columns.keys()].entries()) {
    const known = checkpoint.firstSeen.get(name);
    if (!known || byPosition(rank, known.rank) < 0) checkpoint.firstSeen.set(name, { rank, position });
  }
}

/** Every row has a cell in every column, so the work grows with the square of the rows that bring a column each. */
const MAX_EXTRA_COLUMNS = 2000;

/** The output's columns. Those of built-in steps have the same type whichever values a run happens to give. */
export function outputColumns(job: FileJob, checkpoint: OutputSlice): ColumnTypes {
  const types: ColumnTypes = new Map(checkpoint.columns.size > 0 ? inOrder(checkpoint) : expected(job, checkpoint));
  const fixed = job.steps.flatMap(({ vector, label, splits }): [string | undefined, ColumnType][] => [
    [vector, 'vector'],
    [label?.score, 'number'],
    [splits ? 'part' : undefined, 'integer'],
  ]);
  addColumnTypes(types, new Map(fixed.flatMap(([name, type]) => (name && types.has(name) ? [[name, type]] : []))));
  return types;
}

/** In the order in which the source's rows bring them, whichever batch ended first. */
function inOrder({ columns, firstSeen }: OutputSlice): [string, ColumnType][] {
  return [...firstSeen]
    .sort(([, a], [, b]) => byPosition(a.rank, b.rank) || a.position - b.position)
    .map(([name]) => [name, columns.get(name) ?? 'null']);
}

/** The columns of an output with no rows. */
function expected(job: FileJob, { sourceColumns, declared }: OutputSlice): [string, ColumnType][] {
  const source = sourceColumns.length > 0 ? sourceColumns : [...declared.keys()];
  const columns = [
    ...(source.includes(FILE_KEY) ? [] : [FILE_KEY]),
    ...source,
    ...job.steps.flatMap(({ writes }) => writes ?? []),
  ];
  const isParents = describesParent(job);
  return columns.map((column) => [isParents(column) ? parentColumn(column) : column, 'null']);
}

/** Refuses a table of rows that have few of their columns in common. */
export function tooManyColumns({ dest }: FileJob, { columns, widestRow }: OutputSlice): Halt | undefined {
  if (dest?.format === 'jsonl' || columns.size <= widestRow + MAX_EXTRA_COLUMNS) return undefined;
  const message =
    `The output would have at least ${columns.size} columns, though no row has more than ${widestRow}. ` +
    'Write it as JSON Lines, or have a step move the keys that vary into one column.';
  return { name: 'InputError', message };
}
