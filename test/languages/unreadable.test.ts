import { describe, expect, it, onTestFinished } from 'vitest';
import { loadServedModels } from '../../cli/server/models.ts';
import { modelRoutes } from '../../cli/server/routes.ts';
import { listen } from '../../cli/server/server.ts';
import { detectLanguage } from '../../functions/inference/detect-language.ts';
import { requireLatinScript } from '../../functions/inference/unreadable.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { loadConfig } from '../../project/config.ts';
import { brokenEncoder, modelStep } from '../endpoints/model-step.ts';
import { predicts, reply, startServer } from '../support/model-server.ts';
import { CUP_FINAL, ENGLISH_WITH_FOREIGN_PARTS } from './samples.ts';

const { en, de, ru, ar, hi, zh, ja, am } = CUP_FINAL;

describe('the English models', () => {
  it.each([
    ['Cyrillic', ru],
    ['Arabic', ar],
    ['Devanagari', hi],
    ['Chinese or Japanese', zh],
    ['Chinese or Japanese', `Apple、iPhoneの新型を発表 ${ja}`],
    ['Ethiopic', am],
    ['another', 'ᏣᎳᎩ ᎦᏬᏂᎯᏍᏗ'],
    ['Cyrillic', `Putin: "${ru}"`],
    ['Cyrillic', `An English title ${ru.repeat(12)} ${en.repeat(40)}`],
    [
      'Cyrillic',
      `<div class="article-body main-column"><a href="https://example.org/news/football">Гол</a> забит</div>`,
    ],
    ['Cyrillic', `Сборная победила https://example.org/${'path/'.repeat(20)}`],
  ])('decline %s script: %s', (script, text) => {
    expect(() => requireLatinScript(text)).toThrow(`in ${script} script`);
  });

  it.each([...ENGLISH_WITH_FOREIGN_PARTS, de, '𝐁𝐫𝐞𝐚𝐤𝐢𝐧𝐠 🎉', '3-1', `${en.repeat(12)} ${ru.repeat(40)}`])(
    'read %s',
    (text) => {
      expect(() => requireLatinScript(text)).not.toThrow();
    },
  );
});

it.each(ENGLISH_WITH_FOREIGN_PARTS.slice(4))('a quotation does not decide the language of %s', (text) => {
  expect(detectLanguage(text)).toBe('en');
});

describe('a text that the shipped model cannot read', () => {
  async function label(backends?) {
    const encoder = { ...brokenEncoder, compiled: { folder: compileEncoder({}) } };
    return (await modelStep('topic', { backends }, { encoder }))([en, ru]);
  }
  const skipped = { text: ru, kind: 'skipped', reason: expect.stringMatching(/^its text is in Cyrillic script/) };

  it('is skipped, with the reason', async () => {
    expect(await label()).toMatchObject({ values: ['Sports', null], incomplete: [skipped] });
  });

  it('goes on to the next backend, which is an escalation and no fallback', async () => {
    const { url } = await startServer(predicts('World'));
    expect(await label(['in-process', { url }])).toMatchObject({
      values: ['Sports', 'World'],
      usage: [{ rows: 1, escalated: 1 }, { rows: 1 }],
      incomplete: [],
      fallbacks: [],
    });
  });

  it('is deferred, not skipped, while a backend that might read it is down', async () => {
    const { url } = await startServer(() => reply(404));
    expect((await label([{ url }, 'in-process'])).incomplete).toMatchObject([{ text: ru, kind: 'deferred' }]);
  });

  it('gets null from pressrun serve, and a job that asks that server skips it', async () => {
    const routes = modelRoutes(await loadServedModels(loadConfig()));
    const { server, url } = await listen(routes, { host: '127.0.0.1', port: 0 });
    onTestFinished(() => server.close().closeAllConnections());
    const bare = await fetch(`${url}/topic/invocations`, {
      method: 'POST',
      body: JSON.stringify({ instances: [en, ru] }),
    });
    expect(await bare.json()).toEqual({ predictions: ['Sports', null] });
    expect(await label([{ url, timeoutSeconds: 60 }])).toMatchObject({
      values: ['Sports', null],
      incomplete: [skipped],
    });
  });
});
