import { setTimeout } from 'node:timers/promises';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { predicts, reply, startServer } from '../support/model-server.ts';
import { awsError, modelError } from './aws-replies.ts';
import { modelStep, numbered } from './model-step.ts';

const neutral = predicts('neutral');
afterEach(() => vi.unstubAllEnvs());

async function onSageMaker(respond) {
  const server = await startServer(respond);
  vi.stubEnv('AWS_ENDPOINT_URL_SAGEMAKER_RUNTIME', server.url);
  return modelStep('sentiment', { backends: [{ sagemaker: 'tone' }] });
}

describe('a SageMaker endpoint', () => {
  it('is told the component, variant and model to use, which are part of the credit', async () => {
    const server = await startServer(neutral);
    vi.stubEnv('AWS_ENDPOINT_URL_SAGEMAKER_RUNTIME', server.url);
    const backends = [{ sagemaker: 'tone', component: 'small', variant: 'blue', targetModel: 'en.tar.gz' }];
    const { credits } = await (await modelStep('sentiment', { backends }))(['a']);
    expect(credits[0].model).toBe('sagemaker:tone/blue/small/en.tar.gz');
    expect(server.rowRequests()[0].headers).toMatchObject({
      'x-amzn-sagemaker-inference-component': 'small',
      'x-amzn-sagemaker-target-variant': 'blue',
      'x-amzn-sagemaker-target-model': 'en.tar.gz',
    });
  });

  it("has as many requests under way as its concurrency, which is more than the AWS SDK's usual sockets", async () => {
    const server = await startServer(async (request) => {
      while (!request.isProbe && server.rowRequests().length < 64) await setTimeout(5);
      return neutral(request);
    });
    vi.stubEnv('AWS_ENDPOINT_URL_SAGEMAKER_RUNTIME', server.url);
    const step = await modelStep('sentiment', { backends: [{ sagemaker: 'tone', maxRows: 1, concurrency: 64 }] });
    expect((await step(numbered(64))).values).toEqual(Array(64).fill('neutral'));
  });

  it('is split into smaller requests when SageMaker finds one too large', async () => {
    const step = await onSageMaker((request) => (request.texts.length > 2 ? reply(413) : neutral(request)));
    expect((await step(numbered(4))).values).toEqual(Array(4).fill('neutral'));
  });

  it.each([
    ['ThrottlingException', awsError(400, 'ThrottlingException')],
    ['a 503 of the container', modelError(503, 'Starting')],
  ])('is retried after %s', async (_, failure) => {
    let requests = 0;
    const step = await onSageMaker((request) => (++requests === 2 ? failure : neutral(request)));
    expect((await step(['a'])).values).toEqual(['neutral']);
  });

  it.each([
    [awsError(400, 'ValidationError', { message: 'Endpoint tone not found.' }), 'Endpoint tone not found.'],
    [awsError(403, 'AccessDeniedException', { message: 'Not authorized.' }), 'AccessDeniedException: Not authorized.'],
    [modelError(0, 'Your invocation timed out.'), 'Your invocation timed out.'],
    [modelError(400, 'No such input.'), 'HTTP 400: No such input.'],
  ])('is blamed, and no row is, when every request fails (%#)', async (failure, said) => {
    const { incomplete } = await (await onSageMaker(() => failure))(['a']);
    expect(incomplete).toMatchObject([{ kind: 'deferred', reason: expect.stringContaining(said) }]);
    expect(incomplete[0].reason).toContain('sagemaker:tone');
  });
});
