import {
  BedrockRuntimeClient,
  BedrockRuntimeServiceException,
  ConverseCommand,
  type ConverseCommandInput,
  InvokeModelCommand,
} from '@aws-sdk/client-bedrock-runtime';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import type { ValueKind } from '../dialects/dialect.ts';
import type { Reply } from '../reply.ts';
import { AWS_HTTP_OPTIONS, awsReply, connectionError, type Transport } from './transport.ts';

function replyIn(error: unknown): Reply {
  // A ValidationException, a ModelTimeoutException or a ModelErrorException may be down to the text.
  if (error instanceof BedrockRuntimeServiceException) return awsReply(error, [400, 408, 413, 424]);
  throw connectionError(error);
}

/** Calls `Converse` for labels and `InvokeModel` for vectors, with the standard AWS credentials and region. */
export function bedrockTransport(modelId: string, output: ValueKind): Transport {
  const client = new BedrockRuntimeClient({
    region: modelId.startsWith('arn:') ? modelId.split(':')[3] || undefined : undefined,
    maxAttempts: 1,
    // The client's default is HTTP/2 with a new connection for every request.
    requestHandler: new NodeHttpHandler(AWS_HTTP_OPTIONS),
  });

  async function converse(body: string, abortSignal: AbortSignal): Promise<string> {
    const input: ConverseCommandInput = { ...JSON.parse(body), modelId };
    const { output, stopReason, usage } = await client.send(new ConverseCommand(input), { abortSignal });
    return JSON.stringify({ output, stopReason, usage });
  }

  async function invoke(body: string, abortSignal: AbortSignal): Promise<string> {
    const input = { modelId, body, contentType: 'application/json', accept: 'application/json' };
    return (await client.send(new InvokeModelCommand(input), { abortSignal })).body.transformToString();
  }

  const call = output === 'label' ? converse : invoke;
  return {
    secrets: new Set(),
    post: (body, signal) => call(body, signal).then((reply) => ({ status: 200, body: reply }), replyIn),
  };
}
