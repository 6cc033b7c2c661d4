/** The first chunks of a stream, at least `length` long in all unless it ends sooner, and the stream from its start. */
export async function peek<Chunk extends { length: number }>(
  chunks: AsyncIterable<Chunk>,
  length: number,
  lengthOf = (chunk: Chunk) => chunk.length,
): Promise<{ head: Chunk[]; all: AsyncIterable<Chunk> }> {
  const iterator = chunks[Symbol.asyncIterator]();
  const head: Chunk[] = [];
  for (let seen = 0; seen < length; ) {
    const next = await iterator.next();
    if (next.done) break;
    head.push(next.value);
    seen += lengthOf(next.value);
  }
  return { head, all: resumed(head, iterator) };
}

// A generator function that is made anew gives its generators a new shape, and V8 then compiles their readers again.
async function* resumed<Chunk>(head: Chunk[], iterator: AsyncIterator<Chunk>): AsyncIterable<Chunk> {
  try {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  } finally {
    await iterator.return?.();
  }
}
