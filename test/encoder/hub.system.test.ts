import { cpSync, existsSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { sha256 } from '../../models/encoder/model.ts';
import { describeEncoder } from '../../models/encoder/source.ts';
import { pinnedHubFile } from '../../models/hub/repository.ts';
import { parseJsonLines } from '../support/articles.ts';
import { startHub } from '../support/model-hub.ts';
import { createProject, temporaryFolder } from '../support/project.ts';
import { useOwnCache } from './own-cache.ts';
import { safetensors, tinyClassifier, tinyModel, tinyTensors } from './tiny-model.ts';

const [FIRST, SECOND] = ['1', '2'].map((digit) => digit.repeat(40));
const WEIGHTS_HASH = sha256(safetensors(tinyTensors()));

let hub;
let folders;
let project;

beforeEach(async () => {
  useOwnCache();
  project = temporaryFolder();
  folders = {
    [FIRST]: tinyModel({ 'pytorch_model.bin': 'pickle', 'onnx/model.onnx': 'export' }),
    [SECOND]: tinyModel({ 'model.safetensors': safetensors(tinyTensors(2)) }),
  };
  hub = await startHub({ commits: folders, refs: { main: FIRST, 'refs/pr/2': SECOND } });
});

const idOf = (path) => describeEncoder({ path, project }).id;
const cached = (...parts) => join(hub.home, 'hub', 'models--acme--tiny', ...parts);
const fetchWeights = (hash = WEIGHTS_HASH) => pinnedHubFile('acme/tiny', FIRST, 'model.safetensors', hash);
const refusal = (message) => expect.objectContaining({ name: 'ConfigError', message: expect.stringMatching(message) });
const jobOf = (steps) => ({ j: { source: { path: 'in.jsonl' }, steps, dest: { path: 'out', mode: 'overwrite' } } });

describe('an hf:// name', () => {
  it("gets only the files that are read, in the libraries' layout, and then needs no hub", () => {
    expect(idOf('hf://acme/tiny')).toBe(idOf(folders[FIRST]));
    expect(hub.takeRequests().filter(({ url }) => /\.(bin|onnx)$/.test(url))).toEqual([]);
    expect(readFileSync(cached('refs', 'main'), 'utf8')).toBe(FIRST);
    expect(realpathSync(cached('snapshots', FIRST, 'model.safetensors'))).toBe(
      realpathSync(cached('blobs', WEIGHTS_HASH)),
    );

    expect(idOf('hf://acme/tiny')).toBe(idOf(`hf://acme/tiny@${FIRST}`));
    expect(hub.takeRequests()).toEqual([]);
  });

  it('stays on its first commit, even in another cache, until a revision is named or the lock is deleted', () => {
    const [first, second] = [idOf('hf://acme/tiny'), idOf(folders[SECOND])];
    expect(JSON.parse(readFileSync(join(project, 'pressrun.lock'), 'utf8'))).toEqual({ 'hf://acme/tiny': FIRST });
    hub.set({ refs: { main: SECOND, 'refs/pr/2': SECOND } });
    rmSync(hub.home, { recursive: true });

    expect(['@main', '@refs/pr/2', ''].map((revision) => idOf(`hf://acme/tiny${revision}`))).toEqual([
      second,
      second,
      first,
    ]);
    rmSync(join(project, 'pressrun.lock'));
    expect(idOf('hf://acme/tiny')).toBe(second);
  });

  it('works offline from a copy of the cache, but never takes a file that was not copied for one that is absent', () => {
    const id = idOf('hf://acme/tiny');
    const copy = temporaryFolder();
    cpSync(cached(), join(copy, 'models--acme--tiny'), { recursive: true, dereference: true });
    rmSync(hub.home, { recursive: true });
    project = temporaryFolder();
    vi.stubEnv('HF_HUB_CACHE', copy);
    vi.stubEnv('HF_HUB_OFFLINE', '1');
    hub.takeRequests();

    expect(idOf('hf://acme/tiny')).toBe(id);
    rmSync(join(copy, 'models--acme--tiny', 'snapshots', FIRST, 'sentence_bert_config.json'));
    expect(() => idOf('hf://acme/tiny')).toThrow(refusal(/lacks its sentence_bert_config.json.*HF_HUB_OFFLINE is set/));
    expect(hub.takeRequests()).toEqual([]);
  });

  it('takes no file for absent on the word of a mirror that lacks the whole model', () => {
    hub.set({ isMirror: true });
    const id = idOf('hf://acme/tiny');
    expect(id).toBe(idOf(folders[FIRST]));
    // As transformers leaves the cache: it reads none of sentence-transformers' files.
    for (const name of ['modules.json', 'sentence_bert_config.json']) rmSync(cached('snapshots', FIRST, name));

    hub.set({ commits: {} });
    expect(() => idOf('hf://acme/tiny')).toThrow(refusal('has no such model'));
    hub.set({ commits: folders });
    expect(idOf('hf://acme/tiny')).toBe(id);
  });

  it('is refused before its weights are fetched if it is unsupported, and is not locked', () => {
    hub.set({ commits: { [FIRST]: tinyModel({ 'config.json': { model_type: 't5' } }) } });
    expect(() => idOf('hf://acme/tiny')).toThrow(refusal('hf://acme/tiny/config.json: model_type is "t5"'));
    expect(hub.takeRequests().filter(({ server }) => server === 'cdn')).toEqual([]);
    expect(readdirSync(project)).toEqual([]);
  });

  it.each([
    ['hf://acme/tiyn', /no such model.*Check the spelling.*HF_TOKEN/],
    ['hf://acme/tiny@v9', /no branch, tag or commit "v9"/],
    [`hf://acme/tiny@${'9'.repeat(40)}`, /no branch, tag or commit "9999/],
    ['hf://tiny', /not of the form hf:\/\/OWNER\/NAME/],
    ['hf://acme/tiny@../x', /not of the form/],
    ['acme/tiny', /no such folder.*write hf:\/\/acme\/tiny/],
    ['https://huggingface.co/acme/tiny', /write hf:\/\/acme\/tiny/],
  ])('tells what is wrong with %s', (name, message) => {
    expect(() => idOf(name)).toThrow(refusal(message));
  });

  it('gives vectors and int8 labels to commands that start at once on an empty cache', async () => {
    hub.set({ commits: { ...folders, [SECOND]: tinyClassifier() } });
    const config = {
      encoder: { path: 'hf://acme/tiny' },
      jobs: jobOf(['embedding', { use: 'sentiment', model: `hf://acme/tiny@${SECOND}` }]),
    };
    const projects = [1, 2].map(() => createProject({ config, files: { 'in.jsonl': '{"text": "the cat sat."}' } }));
    const runs = await Promise.all(projects.map((each) => each.pressrun(['run'])));

    expect(runs.map(({ code, stderr }) => code && stderr)).toEqual([0, 0]);
    const [row, other] = projects.map((each) => parseJsonLines(each.read('out/part-00000.jsonl'))[0]);
    expect(row).toMatchObject({ sentiment: 'positive', embedding: expect.objectContaining({ length: 16 }) });
    expect(other).toEqual(row);
    expect(readdirSync(join(process.env.XDG_CACHE_HOME, 'pressrun/classifiers'))).toEqual([
      expect.stringMatching(/-int8$/),
    ]);
    expect(readdirSync(cached('blobs')).filter((name) => name.includes('.'))).toEqual([]);
  });
});

describe('a download', () => {
  it('outlasts a cut and a busy server', () => {
    hub.set({ faults: ['cut', 503] });
    expect(sha256(readFileSync(fetchWeights()))).toBe(WEIGHTS_HASH);
    expect(hub.takeRequests().filter(({ server }) => server === 'cdn')).toHaveLength(3);
  });

  it.each([
    ['cut', /failed: .*try again/],
    ['damaged', /does not have the hash/],
  ])('leaves no file when it is %s every time', (fault, message) => {
    hub.set({ faults: Array(3).fill(fault) });
    expect(() => idOf('hf://acme/tiny')).toThrow(refusal(message));
    expect(existsSync(cached('snapshots', FIRST, 'model.safetensors'))).toBe(false);
    expect(readdirSync(cached('blobs')).filter((name) => name.length !== 40)).toEqual([]);
  });

  it("refuses a file that has the hub's hash but not the pinned one", () => {
    expect(() => fetchWeights('a'.repeat(64))).toThrow(refusal(/does not have the hash a{64}/));
  });

  it('replaces a file that was damaged in the cache, and offline names it', () => {
    const id = idOf('hf://acme/tiny');
    for (const name of ['model.safetensors', 'vocab.txt']) writeFileSync(cached('snapshots', FIRST, name), 'damaged');
    vi.stubEnv('HF_HUB_OFFLINE', '1');
    expect(() => idOf('hf://acme/tiny')).toThrow(refusal('vocab.txt is damaged'));
    vi.stubEnv('HF_HUB_OFFLINE', '0');
    expect(idOf('hf://acme/tiny')).toBe(id);
  });

  it('needs a token for a gated model, and shows it to the hub alone', () => {
    hub.set({ token: 'secret' });
    expect(() => fetchWeights()).toThrow(refusal(/gated. Accept its terms at .*acme\/tiny, and set HF_TOKEN/));
    hub.takeRequests();
    vi.stubEnv('HF_TOKEN', 'secret');
    fetchWeights();
    expect(hub.takeRequests().map(({ server, token }) => [server, token])).toEqual([
      ['hub', 'Bearer secret'],
      ['cdn', undefined],
    ]);
  });

  it('goes through a proxy', () => {
    vi.stubEnv('HTTP_PROXY', hub.proxy);
    fetchWeights();
    expect(hub.takeRequests().map(({ server }) => server)).toEqual(['proxy', 'proxy']);
  });

  it('says how to set up the default encoder when the hub is down', async () => {
    await hub.stop();
    expect(() => compileEncoder({})).toThrow(
      refusal(/ECONNREFUSED.*copy the folder models--sentence-transformers--all-MiniLM-L6-v2/),
    );
  });

  it('says so when the cache cannot be written', () => {
    vi.stubEnv('HF_HOME', join(folders[FIRST], 'vocab.txt'));
    expect(() => fetchWeights()).toThrow(refusal(/could not be saved.*HF_HOME/));
  });
});
