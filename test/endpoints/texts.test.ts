import { setTimeout } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { embeds, predicts, reply, startServer } from '../support/model-server.ts';
import { brokenEncoder, modelStep, planStep, stepAt } from './model-step.ts';

const neutral = predicts('neutral');
const sent = (server) => server.rowRequests().flatMap(({ texts }) => texts);
const words = (length, word = 'word ') => word.repeat(length).slice(0, length);

describe('a long text', () => {
  it('is cut to maxChars', async () => {
    const server = await startServer(neutral);
    expect((await (await stepAt(server, { maxChars: 3 }))(['abcd', 'abce', 'x'])).values).toEqual(
      Array(3).fill('neutral'),
    );
    expect(sent(server)).toEqual(['abc', 'x']);
  });

  it.each([
    ['says so', reply(400, { error: { message: "This model's maximum context length is 512 tokens." } })],
    ['says so with a 500', reply(500, { error: { message: 'input is too large to process' } })],
    ['does not say why', reply(400, { message: 'The size of tensor a must match the size of tensor b' })],
  ])('is shortened for a server that refuses it and %s, to the same length in any batch', async (_, refusal) => {
    const server = await startServer(({ texts }) =>
      texts.some(({ length }) => length > 1500)
        ? refusal
        : { predictions: texts.map(({ length }) => ({ label: 'neutral', score: length / 10_000 })) },
    );
    const step = await stepAt(server);
    const texts = [
      words(5000),
      words(1400),
      words(1600),
      ...Array.from({ length: 9 }, (_, index) => words(3000 + index)),
    ];
    const { rows, usage } = await step(texts);
    expect(rows.map((row) => row.sentiment_score)).toEqual([0.1024, 0.14, ...Array(10).fill(0.1024)]);
    expect(usage).toMatchObject([{ rows: 12, shortened: 11 }]);

    server.requests.length = 0;
    expect((await step([words(1400), 'a', words(5000)])).rows.map((row) => row.sentiment_score)).toEqual([
      0.14, 0.0001, 0.1024,
    ]);
    expect(server.rowRequests()[0].texts).toEqual([words(1400), 'a']);
  });

  it.each([
    ['words', words(3000), (text) => text.split(' ').length > 512],
    ['bytes', words(2000, '新闻'), (text) => Buffer.byteLength(text) > 4000],
  ])('is shortened for a server that counts %s and does not say so', async (_, text, isLong) => {
    const server = await startServer((request) => (request.texts.some(isLong) ? reply(400) : neutral(request)));
    expect((await (await stepAt(server))([text])).usage).toMatchObject([{ rows: 1, shortened: 1 }]);
  });

  it.each(['Context size has been exceeded.', 'The context window is full.'])(
    'is not shortened when it fits alone, and a server that shares its context says %j to several',
    async (message) => {
      const underWay = new Set();
      const server = await startServer(async (request) => {
        const mine = { isCrowded: false };
        underWay.add(mine);
        if (underWay.size > 1) for (const each of underWay) each.isCrowded = true;
        // The first three wait for each other, so that they do meet.
        do await setTimeout(5);
        while (!request.isProbe && server.rowRequests().length < 3);
        underWay.delete(mine);
        return mine.isCrowded ? reply(500, { error: { message } }) : neutral(request);
      });
      const texts = Array.from({ length: 7 }, (_, index) => words(700 + index));
      const { values, usage } = await (await stepAt(server, { maxRows: 1 }))(texts);
      expect(values).toEqual(Array(7).fill('neutral'));
      expect(usage).toMatchObject([{ rows: 7, shortened: 0 }]);
    },
  );

  it("is not shortened while other executors' requests fill the server's context", async () => {
    const server = await startServer((request) =>
      request.isProbe || server.rowRequests().length > 3
        ? neutral(request)
        : reply(500, { error: { message: 'Context size has been exceeded.' } }),
    );
    expect((await (await stepAt(server))([words(700)])).values).toEqual(['neutral']);
    expect(sent(server)).toEqual(Array(4).fill(words(700)));
  });

  it('is not shortened to get round a refusal that its length did not cause', async () => {
    const server = await startServer((request) => (request.texts[0].includes('BAD') ? reply(400) : neutral(request)));
    expect((await (await stepAt(server))([`${words(3000)} BAD`])).incomplete).toMatchObject([{ kind: 'failed' }]);
  });
});

describe("a step's own text", () => {
  it.each([
    ['sentiment', neutral],
    ['embedding', embeds],
  ])('is what %s reads, and is part of the credit that the plan expects', async (use, respond) => {
    const server = await startServer(respond);
    const options = (text) => ({ text, backends: [{ url: server.url }] });
    const { credits } = await (await modelStep(use, options(['b', 'a'])))([{ text: 'no', a: 'world', b: 'hello' }]);
    expect(sent(server)).toEqual(['hello world']);
    expect(planStep(use, options(['b', 'a']))).toMatchObject({
      reads: ['b', 'a'],
      models: { ids: [credits[0].model] },
    });
    const idFor = (text) => planStep(use, options(text)).models.ids[0];
    expect(idFor('a')).not.toBe(idFor(undefined));
    expect(idFor('text')).toBe(idFor(undefined));
  });
});

describe('a document prefix', () => {
  it('goes before the rows of an embedding endpoint, and not before its probes', async () => {
    const server = await startServer(embeds);
    const encoder = { ...brokenEncoder, documentPrefix: 'passage: ' };
    await (await modelStep('embedding', { backends: [{ url: server.url }] }, { encoder }))(['a']);
    expect(sent(server)).toEqual(['passage: a']);
  });
});

describe("a feed's placeholder", () => {
  const run = async (title, content) => {
    const server = await startServer(neutral);
    const step = await modelStep('sentiment', { text: ['title', 'content'], backends: [{ url: server.url }] });
    return { ...(await step([{ title, content }])), sent: sent(server) };
  };

  it.each([
    ['[Removed]', '[Removed]'],
    ['[Removed]', null],
    ['[deleted by user]', ' [removed]\n'],
    ['[ Removed by moderator ]', '\\[deleted\\]'],
    [
      '[ Removed by Reddit ]',
      '[ Removed by reddit on account of violating the [content policy](/help/contentpolicy). ]',
    ],
  ])('gets no value as %j and %j, and its row is skipped', async (title, content) => {
    expect(await run(title, content)).toMatchObject({
      values: [null],
      incomplete: [{ kind: 'skipped', reason: expect.stringContaining('placeholder') }],
      sent: [],
    });
  });

  it.each([
    ['Bridge reopens', '[removed]', 'Bridge reopens'],
    ['Removed', null, 'Removed'],
    ['[Removed] statue found [video]', null, '[Removed] statue found [video]'],
  ])('leaves real text to be read, as in %j and %j', async (title, content, text) => {
    expect((await run(title, content)).sent).toEqual([text]);
  });
});
