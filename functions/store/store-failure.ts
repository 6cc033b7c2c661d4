import { reasonOf, StoreError } from '../errors.ts';

/** Runs one store operation, so that any failure names the place and is retried by the state machine. */
export async function attempt<T>(verb: string, place: string, operation: () => Promise<T>): Promise<T> {
  try {
    return await operation();
  } catch (error) {
    throw new StoreError(`Could not ${verb} ${place}: ${reasonOf(error)}`, { cause: error });
  }
}
