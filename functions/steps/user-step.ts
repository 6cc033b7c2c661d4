/** The default export of a user's step. */
export interface UserStep<Input = Record<string, unknown>, State = unknown, Options = Record<string, unknown>> {
  /** The columns that `run` needs. Declared, they are checked before the run. */
  reads?: readonly string[];
  /** The columns that `run` adds or changes. */
  writes?: readonly string[];
  /** Runs once in each executor process, with the step's other keys in `pressrun.yaml`. */
  setup?(options: Options): State | Promise<State>;
  /** Returns the rows that go on. It may change, drop, add or rebuild rows. */
  run(rows: Input[], state: State): readonly object[] | Promise<readonly object[]>;
}
