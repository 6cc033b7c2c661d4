import type { Asker } from '../backend.ts';
import type { DialectRoute, Purpose, ValueKind } from './dialects/dialect.ts';
import { EndpointError } from './failure.ts';
import { addressOf } from './identity.ts';
import type { EndpointOptions } from './options.ts';
import { extensibleTimeout, pulseOf } from './pulse.ts';
import { withRetries } from './retry.ts';
import { timeoutsOf } from './timeouts.ts';
import { openTransport, type Reply } from './transports/transport.ts';

/** SageMaker holds a request while a serverless endpoint starts, and itself gives up on the model after 60 s. */
const SAGEMAKER_SECONDS = 65;

interface Sending {
  output: ValueKind;
  route: DialectRoute;
  name: string;
  maxRows: number;
  isLast: boolean;
}

/** Sends an endpoint's requests, and waits and retries for as long as it shows signs of life. */
export async function openSender(endpoint: EndpointOptions, { output, route, name, maxRows, isLast }: Sending) {
  const transport = await openTransport(endpoint, output);
  const stated = endpoint.timeoutSeconds;
  const timeouts = timeoutsOf({ stated, usual: endpoint.sagemaker ? SAGEMAKER_SECONDS : route.replySeconds, isLast });
  // A server's models may share its queue, but one of them can be refused while the others work.
  const queue = pulseOf(endpoint.url ? new URL(endpoint.url).origin : addressOf(endpoint));
  const model = pulseOf(name);

  async function post(body: string, texts: number, purpose: Purpose, { signal, runState }: Asker): Promise<Reply> {
    const seconds = timeouts.secondsFor(purpose, texts);
    const sentAt = Date.now();
    const timeout = extensibleTimeout(seconds * 1000, async () => (stated ? 0 : queue.queuedMs(runState, sentAt)));
    try {
      const reply = await transport.post(body, AbortSignal.any([signal, timeout.signal]));
      if (reply.status !== 200) return reply;
      const tookMs = Math.max(Date.now() - sentAt, 1);
      timeouts.record(purpose, texts, tookMs / 1000, true);
      const nextMs = timeouts.byPace('rows', maxRows) * 1000;
      await Promise.all([queue, model].map((pulse) => pulse.note(runState, tookMs, nextMs)));
      return reply;
    } catch (error) {
      signal.throwIfAborted();
      if (!timeout.signal.aborted) throw error;
      timeouts.record(purpose, texts, seconds, false);
      throw new EndpointError('silent', `no reply within ${seconds} s; timeoutSeconds allows more`);
    } finally {
      timeout.clear();
    }
  }

  return {
    secrets: transport.secrets,
    /** Gives what `read` makes of the reply. Its `EndpointError` is retried like a failure to get one. */
    send<T>(body: string, texts: number, purpose: Purpose, asker: Asker, read: (reply: Reply) => T): Promise<T> {
      const retrying = {
        signal: asker.signal,
        patienceMs: timeouts.patienceMs,
        isAlive: () => model.isAlive(asker.runState),
      };
      return withRetries(async () => read(await post(body, texts, purpose, asker)), retrying);
    },
  };
}
