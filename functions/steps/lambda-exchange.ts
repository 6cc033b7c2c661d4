// The lambda step's calls: what is sent, what is taken from the reply, and whose fault a failure is. It stands apart
// from lambda.ts because every command loads the steps' registry, and the AWS SDK is slow to load.

import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { z } from 'zod';
import { messageOf, ServiceError } from '../errors.ts';
import type { Item, Row } from '../job/batch.ts';
import { plainValue } from '../job/exact.ts';
import { isRow, pick, rowJson } from '../job/row.ts';
import { parseJson } from '../json.ts';
import type { OpenContext, RunStep } from './step.ts';
import { groupByInput, itemsFrom, type Returned, traceByKey } from './trace-rows.ts';

const CONTRACT_VERSION = 1;
/** Lambda's limit on a request, and on a reply. */
const MAX_PAYLOAD_BYTES = 6 * 1024 * 1024;
/** Rows are sent in calls of this size, so that a reply with the same rows and more columns still fits. */
const CALL_BYTES = MAX_PAYLOAD_BYTES / 3;

interface LambdaOptions {
  function: string;
  reads?: string[] | undefined;
  writes?: string[] | undefined;
  options: Row;
}

/** An item, and the JSON of what the function gets of it. */
interface Sent {
  item: Item;
  json: string;
}

/** Sends the items to the function in calls that fit Lambda's limits, and merges the replies into them. */
export function lambdaExchange(
  { function: name, reads, writes, options }: LambdaOptions,
  { job, key, kind, text }: Pick<OpenContext, 'job' | 'key' | 'kind' | 'text'>,
): RunStep {
  const invoke = lambdaInvoker(name);
  const header = JSON.stringify({ version: CONTRACT_VERSION, job, options }).slice(0, -1);

  async function exchange(call: Sent[], signal: AbortSignal): Promise<Item[]> {
    const rows = call.map(({ json }, position) => `{"_row":${position}${json === '{}' ? '' : ','}${json.slice(1)}`);
    const payload = `${header},"rows":[${rows.join(',')}]}`;
    if (Buffer.byteLength(payload) > MAX_PAYLOAD_BYTES)
      throw new Error("the row is over Lambda's limit of 6 MB a call");
    const items = call.map(({ item }) => item);
    const returned = traceByKey(items, readReply(await invoke(payload, signal), name, call.length), key);
    if (returned.some(({ from }) => from === undefined)) {
      throw new ServiceError(`the function ${name} must return each row with the "_row" that it came with`);
    }
    return groupByInput(items, returned).flatMap(({ item, rows }, position) => {
      if (kind !== 'files' && rows.length > 1)
        throw new Error(`${rows.length} rows came back for one row of the table`);
      const whole = rows.map((row) => {
        const values = writes ? pick(row, writes) : changed(row, JSON.parse(call[position]?.json ?? '{}'));
        return { ...item.row, ...values };
      });
      return itemsFrom(item, whole, text);
    });
  }

  return async (items, { signal }) => {
    const sent = items.map((item) => ({
      item,
      json: rowJson(plainValue(reads ? pick(item.row, [key, ...reads]) : item.row)),
    }));
    const output: Item[][] = [];
    for (const call of packCalls(sent)) output.push(await exchange(call, signal));
    return output.flat();
  };
}

function* packCalls(sent: Sent[]): Generator<Sent[]> {
  let call: Sent[] = [];
  let bytes = 0;
  for (const entry of sent) {
    const size = Buffer.byteLength(entry.json);
    if (call.length > 0 && bytes + size > CALL_BYTES) {
      yield call;
      [call, bytes] = [[], 0];
    }
    call.push(entry);
    bytes += size;
  }
  if (call.length > 0) yield call;
}

function readReply(reply: unknown, name: string, count: number): Returned[] {
  const rows = isRow(reply) ? reply.rows : reply;
  if (!Array.isArray(rows) || !rows.every(isRow)) {
    throw new ServiceError(`the function ${name} must reply with { "rows": [ ...objects ] }`);
  }
  return rows.map(({ _row, ...row }) => ({
    row,
    from: typeof _row === 'number' && Number.isInteger(_row) && _row >= 0 && _row < count ? _row : undefined,
  }));
}

/** The columns that the function changed. The others keep their own values, as JSON turns a date or a vector into plain data. */
function changed(row: Row, sent: Row): Row {
  const entries = Object.entries(row);
  return Object.fromEntries(
    entries.filter(([column, value]) => JSON.stringify(value) !== JSON.stringify(sent[column])),
  );
}

const failureSchema = z.object({ errorType: z.string().default('Error'), errorMessage: z.string().default('') });

/** Failures that no row can cause: the function does not start, or says itself that something it needs is broken. */
const NOT_THE_ROWS = /^(ServiceError|Runtime\.(?!OutOfMemory|ExitError|UnhandledPromiseRejection)\w+)$/;

/** Calls a function and gives its parsed reply. A plain `Error` is the function's own, and is the rows' fault. */
function lambdaInvoker(name: string): (payload: string, signal: AbortSignal) => Promise<unknown> {
  const region = /^arn:[^:]+:lambda:([^:]+):/.exec(name)?.[1];
  // The SDK backs off and tries again when it is throttled.
  const client = new LambdaClient({ region, maxAttempts: 5, requestHandler: { connectionTimeout: 10_000 } });

  return async (Payload, abortSignal) => {
    const { FunctionError, Payload: reply } = await client
      .send(new InvokeCommand({ FunctionName: name, Payload }), { abortSignal })
      .catch((cause: unknown) => {
        if (abortSignal.aborted) throw cause;
        throw new ServiceError(`could not call the function ${name}: ${messageOf(cause)}`, { cause });
      });
    const body = parseJson(reply?.transformToString() ?? '');
    if (!FunctionError) return body;
    const { errorType, errorMessage } = failureSchema.safeParse(body).data ?? failureSchema.parse({});
    const message = `the function ${name} failed with ${errorType}: ${errorMessage}`;
    throw NOT_THE_ROWS.test(errorType) ? new ServiceError(message) : new Error(message);
  };
}
