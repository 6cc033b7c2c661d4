import {
  InvokeEndpointCommand,
  ModelError,
  SageMakerRuntimeClient,
  SageMakerRuntimeServiceException,
} from '@aws-sdk/client-sagemaker-runtime';
import type { EndpointOptions } from '../options.ts';
import type { Reply } from '../reply.ts';
import { EndpointError } from '../reply.ts';
import { AWS_HTTP_OPTIONS, awsReply, connectionError, type Transport } from './transport.ts';

/** The container's own reply where SageMaker passes one on, and otherwise SageMaker's failure. */
function replyIn(error: unknown): Reply {
  if (error instanceof ModelError) {
    // The status is 0 when the container did not answer in time.
    const body = error.OriginalMessage ?? error.message;
    if (error.OriginalStatusCode === 0) throw new EndpointError('timeout', `ModelError: ${body}`);
    return { status: error.OriginalStatusCode ?? 500, body };
  }
  // SageMaker's own 400 is about the endpoint, such as one that does not exist, and never about a text.
  if (error instanceof SageMakerRuntimeServiceException) return awsReply(error, [413]);
  throw connectionError(error);
}

/** Calls `InvokeEndpoint` with the credentials and region of the standard AWS environment. */
export function sagemakerTransport({ sagemaker, component, variant, targetModel }: EndpointOptions): Transport {
  // Retries are the same for every transport, so the SDK makes none of its own.
  const client = new SageMakerRuntimeClient({ maxAttempts: 1, requestHandler: AWS_HTTP_OPTIONS });
  const call = {
    EndpointName: sagemaker,
    InferenceComponentName: component,
    TargetVariant: variant,
    TargetModel: targetModel,
    ContentType: 'application/json',
    Accept: 'application/json',
  };
  return {
    secrets: new Set(),
    post: (Body, abortSignal) =>
      client
        .send(new InvokeEndpointCommand({ ...call, Body }), { abortSignal })
        .then((reply) => ({ status: 200, body: reply.Body?.transformToString() ?? '' }), replyIn),
  };
}
