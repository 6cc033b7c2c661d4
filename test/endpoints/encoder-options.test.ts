import { describe, expect, it, vi } from 'vitest';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { prefixesOf } from '../../models/encoder/prompts.ts';
import { loadConfig } from '../../project/config.ts';
import { describeSpace } from '../../project/encoder-options.ts';
import { buildManifest, planManifest } from '../../project/manifest.ts';
import { openEncoder } from '../../runtime/open-encoder.ts';
import { useOwnCache } from '../encoder/own-cache.ts';
import { tinyModel } from '../encoder/tiny-model.ts';
import { createProject } from '../support/project.ts';

const configOf = (config) => loadConfig(createProject({ config }).path('pressrun.yaml'));
const idOf = (encoder) => describeSpace(configOf({ encoder }), {}).id;
const small = { url: 'http://127.0.0.1/v1', dialect: 'openai', model: 'small', dimension: 8 };

describe('a vector space', () => {
  it.each([
    [small, 'small@8'],
    [{ ...small, url: 'http://127.0.0.1:9/v1', queryPrefix: 'query: ', maxChars: 99 }, 'small@8'],
    [{ ...small, version: 2 }, 'small@8#2'],
    [{ ...small, dialect: 'tei' }, 'small@8'],
    [{ url: 'http://127.0.0.1', dialect: 'tei', dimension: 8 }, 'http://127.0.0.1/embed@8'],
    [{ bedrock: 'eu.cohere.embed-v4:0', dimension: 256 }, 'cohere.embed-v4:0@256'],
    [{ queryPrefix: 'query: ', documentPrefix: '' }, 'all-MiniLM-L6-v2@3553d4e05228'],
  ])('of %j is %s', (encoder, id) => {
    expect(idOf(encoder)).toBe(id);
  });

  it('is another with each document prefix', () => {
    expect(new Set([undefined, 'a: ', 'b: '].map((documentPrefix) => idOf({ documentPrefix }))).size).toBe(3);
  });

  it.each([
    [{ ...small, dimension: undefined }, 'needs "dimension"'],
    [{ ...small, model: undefined }, 'needs "model"'],
    [{ ...small, path: 'folder' }, 'runs in process and takes no "url"'],
    [{ model: 'bge-small' }, 'needs either "url"'],
  ])('is refused as %j', (encoder, message) => {
    expect(() => idOf(encoder)).toThrow(message);
  });

  it('that is remote cannot be computed in process', () => {
    const jobs = { news: { source: { table: 'news' }, steps: [{ use: 'embedding', backends: ['in-process'] }] } };
    expect(() => planManifest(configOf({ encoder: small, jobs }), { env: {}, concurrency: 1 })).toThrow(
      'The encoder is remote',
    );
  });
});

describe("a folder's prefixes", () => {
  const folderWith = (settings, pooling = {}) =>
    createProject({
      files: {
        'config_sentence_transformers.json': JSON.stringify(settings),
        '1_Pooling/config.json': JSON.stringify(pooling),
      },
    }).folder;

  it.each([
    [{ prompts: {}, default_prompt_name: null }, {}, ['', '']],
    [{ prompts: { query: 'q: ', document: '', passage: 'p: ' } }, {}, ['q: ', 'p: ']],
    [{ prompts: { query: 'q: ', document: '' }, default_prompt_name: 'query' }, {}, ['q: ', '']],
    [{ prompts: { sts: 's: ', query: '' }, default_prompt_name: 'sts' }, {}, ['s: ', 's: ']],
    [{ prompts: { query: 'q: ', document: 'd: ' } }, { documentPrefix: '' }, ['q: ', '']],
  ])('come from %j unless stated as %j', (settings, stated, [queryPrefix, documentPrefix]) => {
    expect(prefixesOf(folderWith(settings), stated)).toEqual({ queryPrefix, documentPrefix });
  });

  it('are refused if the model leaves them out of its pooling, unless they are turned off', () => {
    const folder = folderWith({ prompts: { query: 'q: ' } }, { include_prompt: false });
    expect(() => prefixesOf(folder, {})).toThrow('include_prompt is false');
    expect(prefixesOf(folder, { queryPrefix: '' }).queryPrefix).toBe('');
  });
});

describe("a user's own encoder", () => {
  const TITLE = 'Late goal wins the football cup final';
  const jobs = (steps) => ({ news: { source: { path: 'in.jsonl' }, steps, dest: { path: 'out/' } } });

  it('is neither compiled nor shipped for the shipped models alone', () => {
    const config = configOf({ encoder: { path: tinyModel() }, jobs: jobs(['topic']) });
    const place = vi.fn((path) => path);
    buildManifest(config, { env: {}, concurrency: 1, place });
    expect(place.mock.calls.filter(([, kind]) => kind === 'encoder')).toEqual([[compileEncoder({}), 'encoder']]);
  });

  it("puts its folder's prompts before rows and searches, while the shipped models go on working", async () => {
    const path = tinyModel({
      'config_sentence_transformers.json': { prompts: { query: 'cat ', document: 'sat on ' } },
    });
    const config = { encoder: { path }, jobs: jobs(['topic', 'embedding']) };
    const project = createProject({ config, files: { 'in.jsonl': JSON.stringify({ title: TITLE }) } });
    const { code, stderr } = await project.pressrun(['run'], { XDG_CACHE_HOME: useOwnCache() });
    expect(code, stderr).toBe(0);

    const { encode } = await loadEncoder(compileEncoder({ path }));
    const { topic, embedding } = JSON.parse(project.read('out/part-00000.jsonl'));
    expect([topic, Float32Array.from(embedding)]).toEqual(['Sports', (await encode(`sat on ${TITLE}`)).embedding]);
    const { embed } = await openEncoder(project.path('pressrun.yaml'), idOf({ path }));
    expect(await embed('the', 'query')).toEqual((await encode('cat the')).embedding);
  });
});
