import { setTimeout } from 'node:timers/promises';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { startServer, toolCall, vectorOf } from '../support/model-server.ts';
import { awsError } from './aws-replies.ts';
import { modelStep, numbered, remoteEncoder } from './model-step.ts';

afterEach(() => vi.unstubAllEnvs());

async function startBedrock(respond) {
  const server = await startServer(respond);
  vi.stubEnv('AWS_ENDPOINT_URL_BEDROCK_RUNTIME', server.url);
  return server;
}
const label = async (texts) =>
  (await modelStep('sentiment', { backends: [{ bedrock: 'us.amazon.nova-micro-v1:0' }] }))(texts);
const embed = async (bedrock, texts) =>
  (await modelStep('embedding', {}, { encoder: remoteEncoder({ bedrock }) }))(texts);
const invalid = (message) => awsError(400, 'ValidationException', { message });
const says = (text, stopReason = 'end_turn') => ({
  output: { message: { role: 'assistant', content: [{ text }] } },
  stopReason,
});

describe('Converse', () => {
  it('must call a tool that takes one of the labels', async () => {
    const server = await startBedrock(() => toolCall('negative'));
    expect(await label(['a'])).toMatchObject({
      values: ['negative'],
      usage: [{ backend: 'bedrock:us.amazon.nova-micro-v1:0', rows: 1, inputTokens: 200, outputTokens: 10 }],
    });
    const [{ path, headers, body }] = server.rowRequests();
    expect(path).toBe('/model/us.amazon.nova-micro-v1%3A0/converse');
    expect(headers.authorization).toContain('/us-east-1/bedrock/aws4_request');
    expect(body.toolConfig.toolChoice).toEqual({ tool: { name: 'label' } });
    expect(body.toolConfig.tools[0].toolSpec.inputSchema.json.properties.label.enum).toEqual([
      'positive',
      'neutral',
      'negative',
    ]);
  });

  it('only asks a model that takes neither a forced tool nor a temperature', async () => {
    await startBedrock(({ body }) => {
      if (body.toolConfig) return invalid("This model doesn't support the toolConfig.toolChoice.tool field.");
      return 'temperature' in body.inferenceConfig
        ? invalid('`temperature` is deprecated.')
        : says('{"label": "positive"}');
    });
    expect((await label(['a'])).values).toEqual(['positive']);
  });

  it('gets a tool whose schema has only what Nova supports', async () => {
    const server = await startBedrock(() => toolCall('neutral'));
    await label(['a']);
    const { json } = server.rowRequests()[0].body.toolConfig.tools[0].toolSpec.inputSchema;
    expect(Object.keys(json)).toEqual(['type', 'properties', 'required']);
  });

  it("puts the prompt in the user's message for a model that takes no system prompt", async () => {
    const server = await startBedrock(({ body }) => {
      if (body.system) return invalid("This model doesn't support system messages.");
      return body.toolConfig ? invalid("This model doesn't support tool use.") : says('positive');
    });
    expect((await label(['a'])).values).toEqual(['positive']);
    expect(server.requests.at(-1).body.messages[0].content[0].text).toMatch(/^Give the article.*<article>\na\n/s);
  });

  it('shortens an article that leaves the answer no room', async () => {
    await startBedrock(({ texts }) =>
      texts[0].length > 600 ? says('', 'model_context_window_exceeded') : toolCall('neutral'),
    );
    expect(await label(['word '.repeat(150)])).toMatchObject({ values: ['neutral'], usage: [{ shortened: 1 }] });
  });

  it("has as many requests under way as its concurrency, which is more than the AWS SDK's usual sockets", async () => {
    const server = await startBedrock(async ({ isProbe }) => {
      while (!isProbe && server.rowRequests().length < 64) await setTimeout(5);
      return toolCall('neutral');
    });
    const step = await modelStep('sentiment', { backends: [{ bedrock: 'amazon.nova-micro-v1:0', concurrency: 64 }] });
    expect((await step(numbered(64))).values).toEqual(Array(64).fill('neutral'));
  });

  it.each([
    [toolCall('furious'), 'unknown label'],
    [says('positive', 'guardrail_intervened'), 'guardrail_intervened'],
    [invalid('Malformed input.'), 'Malformed input.'],
  ])('fails only the row that it has no label for (%#)', async (answer, reason) => {
    await startBedrock(({ texts }) => (texts[0] === 'odd' ? answer : toolCall('neutral')));
    expect(await label(['a', 'odd'])).toMatchObject({
      values: ['neutral', null],
      incomplete: [{ kind: 'failed', reason: expect.stringContaining(reason) }],
    });
  });

  it.each([
    [awsError(403, 'AccessDeniedException', { message: 'No access to the model.' }), 'No access to the model.'],
    [invalid('Retry your request with an inference profile.'), 'inference profile'],
  ])('blames no row when every request fails (%#)', async (failure, reason) => {
    await startBedrock(() => failure);
    expect((await label(['a'])).incomplete).toMatchObject([
      { kind: 'deferred', reason: expect.stringContaining(reason) },
    ]);
  });

  it('waits out throttling for longer once the model has answered', async () => {
    const server = await startBedrock(({ isProbe }) =>
      isProbe || server.requests.length > 6 ? toolCall('neutral') : awsError(429, 'ThrottlingException'),
    );
    expect((await label(['a'])).values).toEqual(['neutral']);
  });
});

describe("Bedrock's embeddings", () => {
  const long = 'x'.repeat(3000);

  it('are not asked for again once the quota is used up, and no row is blamed', async () => {
    const server = await startBedrock(({ texts, isProbe }) =>
      isProbe ? { embedding: vectorOf(texts[0]) } : awsError(400, 'ServiceQuotaExceededException'),
    );
    expect((await embed('amazon.titan-embed-text-v2:0', ['a'])).incomplete).toMatchObject([{ kind: 'deferred' }]);
    expect(server.rowRequests()).toHaveLength(1);
  });

  it('come from Titan one text at a time', async () => {
    const server = await startBedrock(({ texts }) => ({ embedding: vectorOf(texts[0]), inputTextTokenCount: 1 }));
    const { values, usage } = await embed('amazon.titan-embed-text-v2:0', ['a', 'bb']);
    expect(values).toEqual(['a', 'bb'].map((text) => Float32Array.from(vectorOf(text))));
    expect(usage[0].inputTokens).toBe(server.requests.length);
    expect(server.rowRequests()[0].path).toBe('/model/amazon.titan-embed-text-v2%3A0/invoke');
  });

  it.each([
    ['cohere.embed-english-v3', { texts: ['a', long.slice(0, 2048)], truncate: 'END' }, (vectors) => vectors],
    ['us.cohere.embed-v4:0', { texts: ['a', long] }, (float) => ({ float })],
  ])('come from %s as documents, within its limit', async (model, body, wrap) => {
    const server = await startBedrock(({ texts }) => ({ embeddings: wrap(texts.map(vectorOf)) }));
    const { values } = await embed(model, ['a', long]);
    expect(values).toEqual(body.texts.map((text) => Float32Array.from(vectorOf(text))));
    expect(server.rowRequests()[0].body).toEqual({ ...body, input_type: 'search_document' });
  });
});
