import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { safeMessage } from '../../functions/backends/endpoints/redact.ts';
import { completion, predicts, reply, startServer } from '../support/model-server.ts';
import { seeded } from '../support/properties.ts';
import { stepAt } from './model-step.ts';

const neutral = predicts('neutral');
const hex = (number, digits) => number.toString(16).padStart(digits, '0');
const json = (text) => JSON.stringify(text).slice(1, -1);
const asciiJson = (text) => json(text).replace(/[^ -~]/g, (unit) => `\\u${hex(unit.charCodeAt(0), 4)}`);

function pythonAscii(text) {
  return json(text).replace(/[^ -~]/gu, (character) => {
    const code = character.codePointAt(0);
    if (code < 0x100) return `\\x${hex(code, 2)}`;
    return code < 0x10000 ? `\\u${hex(code, 4)}` : `\\U${hex(code, 8)}`;
  });
}

const ECHOES = {
  'as it is': (text) => text,
  'in lower case': (text) => text.toLowerCase(),
  'in JSON': json,
  "in Python's JSON": asciiJson,
  'in JSON within JSON': (text) => json(asciiJson(text)),
  "by Python's ascii()": pythonAscii,
  "as Python's bytes": (text) => pythonAscii(Buffer.from(text).toString('latin1')),
  'in a URL': encodeURIComponent,
  'in HTML': (text) => text.replace(/[^\w ]/gu, (character) => `&#${character.codePointAt(0)};`),
};

const ARTICLE = 'Zoë Müller said:\n"Привет, мир" & left 北京大学 😀 for Okonkwo\'s café in Göteborg';
const shown = (message, text = ARTICLE) => safeMessage(message, [], ['Another article', text], 280);
const lettersIn = (text) => text.match(/[\p{L}\p{N}]+/gu).join(' ');

describe("a server's echo of an article", () => {
  it.each(Object.entries(ECHOES))("is removed %s, whole or in part, and the server's own words stay", (_, echo) => {
    const characters = [...ARTICLE];
    const piece = fc.tuple(fc.nat(characters.length - 24), fc.integer({ min: 24, max: characters.length }));
    const property = fc.property(piece, ([start, length]) => {
      const message = `ValueError 99: [${echo(characters.slice(start, start + length).join(''))}] 77 is invalid`;
      expect(lettersIn(shown(message))).toBe('ValueError 99 77 is invalid');
    });
    fc.assert(property, { ...seeded, examples: [[[0, characters.length]]] });
  });

  it.each([
    ["KeyError: 'Okonkwo'", ARTICLE, "KeyError: '…'"],
    ["input_value='Zoë Mül...n Göteborg', input_type=str", ARTICLE, "input_value='…', input_type=str"],
    ['Cannot read Jo Li fired today', 'Jo Li fired', 'Cannot read … today'],
    ['{"left": "missing"} in the request', ARTICLE, '{"left": "missing"} in the request'],
  ])('is told from the rest of %j', (message, text, expected) => {
    expect(shown(message, text)).toBe(expected);
  });

  it("is kept out of a row's reason, which still has what the server said after it", async () => {
    const article = ARTICLE.repeat(100);
    const body = `{"detail": [{"input": "${asciiJson(article)}", "msg": "Not allowed"}]}`;
    const server = await startServer((request) => (request.texts[0] === article ? reply(422, body) : neutral(request)));
    const { incomplete } = await (await stepAt(server))([article]);
    expect(incomplete[0].reason).toContain('(HTTP 422: {"detail": [{"input": "…", "msg": "Not allowed"}]})');
  });

  it('is kept out of the reason when a language model gives it as its answer', async () => {
    const server = await startServer(({ isProbe, texts }) => completion(isProbe ? 'neutral' : { content: texts[0] }));
    const { incomplete } = await (await stepAt(server, { dialect: 'openai', model: 'small' }))([ARTICLE]);
    expect(incomplete[0].reason).toContain('unknown label "…"');
  });

  it.each([
    ['too long', (text) => text],
    ['TOO\nLONG', (text) => text.replace(/\s+/g, ' ')],
    ['too long', () => 'Unexpected "too long"'],
    ['context size has been exceeded', (text) => text],
  ])("is not taken for the server's word when the article says %j (%#)", async (phrase, echo) => {
    const article = `The wait was ${phrase}. ${'More words. '.repeat(100)}FORBIDDEN`;
    const server = await startServer((request) =>
      request.texts[0].includes('FORBIDDEN') ? reply(422, { detail: echo(request.texts[0]) }) : neutral(request),
    );
    expect(await (await stepAt(server))([article])).toMatchObject({ values: [null], incomplete: [{ kind: 'failed' }] });
  });

  it('does not keep an article that says "too long" from being shortened when it is', async () => {
    const server = await startServer((request) =>
      request.texts[0].length > 600 ? reply(422, { detail: 'The text is too long.' }) : neutral(request),
    );
    const { usage } = await (await stepAt(server))([`The wait was too long. ${'More words. '.repeat(100)}`]);
    expect(usage).toMatchObject([{ rows: 1, shortened: 1 }]);
  });
});
