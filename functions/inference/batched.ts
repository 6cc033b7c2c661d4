// A pass over one headline spends a fifth of its time on fetching weights and starting operators, which a batch does
// once. So requests that are made in one turn of the event loop are gathered, as DataLoader does, and callers still ask
// for one text at a time. Only texts with the same number of tokens share a batch: padding would change the order in
// which attention adds, and so make a text's last bits depend on its neighbours.
import { setImmediate } from 'node:timers/promises';

/** A larger batch is no faster, as its states no longer fit the processor's cache. */
const MAX_BATCH_TOKENS = 768;

interface WaitingText<Input, Output> {
  input: Input;
  resolve(output: Output): void;
  reject(error: unknown): void;
}

/** From a function that runs inputs with the same number of tokens, makes one that takes a single input. */
export function batched<Input, Output>(run: (inputs: Input[], tokens: number) => Promise<Output[]>) {
  const queues = new Map<number, WaitingText<Input, Output>[]>();

  async function settle(batch: WaitingText<Input, Output>[], tokens: number): Promise<void> {
    try {
      const outputs = await run(
        batch.map(({ input }) => input),
        tokens,
      );
      for (const [index, output] of outputs.entries()) batch[index]?.resolve(output);
    } catch (error) {
      if (batch.length === 1) return batch[0]?.reject(error);
      // A text that the graph cannot take must fail alone.
      for (const text of batch) await settle([text], tokens);
    }
  }

  async function drain(): Promise<void> {
    await setImmediate();
    // The loop also reaches the queues that are added while it runs.
    for (const [tokens, queue] of queues) {
      const size = Math.max(1, Math.floor(MAX_BATCH_TOKENS / tokens));
      while (queue.length > 0) await settle(queue.splice(0, size), tokens);
      queues.delete(tokens);
    }
  }

  return (input: Input, tokens: number) =>
    new Promise<Output>((resolve, reject) => {
      if (queues.size === 0) void drain();
      const queue = queues.get(tokens) ?? [];
      queue.push({ input, resolve, reject });
      queues.set(tokens, queue);
    });
}
