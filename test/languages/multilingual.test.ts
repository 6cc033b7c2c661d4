// All that can be tested of `encoder: multilingual` without its download. test/interop has the rest.
import { readFileSync } from 'node:fs';
import { Tokenizer } from '@huggingface/tokenizers';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { importFiles } from '../../cli/import/import-files.ts';
import { checkHead, parseHead } from '../../functions/inference/head-file.ts';
import { unigramSchema, unigramTokenizer } from '../../functions/inference/unigram.ts';
import { languageGuard } from '../../functions/inference/unreadable.ts';
import { englishOnlySteps, languageAdvice } from '../../functions/postgres/check/text-sample.ts';
import { shippedHead } from '../../installation/paths.ts';
import { describeEncoder } from '../../models/encoder/source.ts';
import { READABLE } from '../../models/multilingual/readable.ts';
import { loadConfig } from '../../project/config.ts';
import { planManifest } from '../../project/manifest.ts';
import { jsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { CUP_FINAL, ENGLISH_WITH_FOREIGN_PARTS } from './samples.ts';

const { am, sw, ...read } = CUP_FINAL;

function plan(encoder, steps?) {
  const project = createProject({
    config: { encoder, ...(steps && { jobs: { news: { source: { table: 'newsarticle' }, steps } } }) },
  });
  return planManifest(loadConfig(project.path('pressrun.yaml')), { env: {}, concurrency: 1 });
}

describe('encoder: multilingual', () => {
  it.each(['multilingual', { use: 'multilingual', precision: 'fp32' }])(
    'as %j has shipped heads of its own',
    (stated) => {
      const { encoder, jobs } = plan(stated);
      expect(encoder).toMatchObject({ id: 'bert-L12-H384@2ad884179b07', dimension: 384 });
      expect(jobs[0].steps[0].models.pin).toBe(shippedHead('topic', 'multilingual'));
      // A changed version lets the rows that the English models declined out of quarantine.
      expect(jobs[0].steps[0].version).not.toBe(plan({}).jobs[0].steps[0].version);
    },
  );

  it.each([
    ['multilingal', 'multilingual'],
    [{ use: 'multilingual', path: './model' }, 'takes no "path"'],
    [{ use: 'multilingual', url: 'http://127.0.0.1:9' }, 'takes no "url"'],
  ])('refuses %j', (stated, message) => {
    expect(() => plan(stated)).toThrow(message);
  });

  it.each(['topic', 'sentiment'] as const)('has a %s head that fits it, with the labels of the English one', (name) => {
    const head = parseHead(readFileSync(shippedHead(name, 'multilingual')));
    checkHead(head, describeEncoder({ use: 'multilingual' }));
    expect(head).toMatchObject({ labels: parseHead(readFileSync(shippedHead(name))).labels, reads: READABLE });
  });
});

describe('encoder: multilingual with the step entities', () => {
  const adviceFor = (steps) => languageAdvice([[read.de]], englishOnlySteps(plan('multilingual', steps).jobs[0]));

  it('warns of the English tagger, and does not advise the encoder that is already set', async () => {
    const advice = await adviceFor(['topic', 'entities']);
    expect(advice).toMatch(/not in English \(de\).*step entities reads only English/);
    expect(advice).not.toContain('encoder: multilingual');
  });

  it('says nothing once other languages are dropped before that step', async () => {
    expect(await adviceFor(['topic', { use: 'language', keep: ['en'] }, 'entities'])).toBeUndefined();
  });
});

describe('the multilingual heads', async () => {
  const guard = await languageGuard(READABLE);

  it.each([...Object.values(read), ...ENGLISH_WITH_FOREIGN_PARTS, "Obama warns Uganda's Museveni over bill", '3-1'])(
    'read %s',
    (text) => expect(() => guard(text)).not.toThrow(),
  );

  it.each([
    ['Amharic (am)', am],
    ['Swahili (sw)', sw],
    ['Khmer script', 'ក្រុមបាល់ទាត់ជាតិបានឈ្នះការប្រកួតផ្តាច់ព្រ័ត្រ'],
  ])('decline %s', (found, text) => expect(() => guard(text)).toThrow(found));
});

it("our Unigram model gives the library's own tokens", () => {
  const letters = fc.constantFrom(...'ab语😀');
  const piece = fc
    .tuple(fc.constantFrom('', '▁'), fc.string({ unit: letters, maxLength: 3 }))
    .map((parts) => parts.join(''));
  const scored = fc.tuple(piece.filter(Boolean), fc.integer({ min: -9, max: -1 }));
  const text = fc.string({ unit: fc.oneof(letters, fc.constantFrom(' ', 'z', '<mask>')), maxLength: 30 });
  const property = fc.property(fc.uniqueArray(scored, { selector: ([each]) => each }), text, (pieces, input) => {
    const definition = {
      added_tokens: [{ id: pieces.length + 2, content: '<mask>', special: true, normalized: false }],
      normalizer: null,
      pre_tokenizer: { type: 'Metaspace', replacement: '▁', add_prefix_space: true },
      post_processor: null,
      decoder: null,
      model: { type: 'Unigram', unk_id: 1, vocab: [['<s>', 0], ['<unk>', 0], ...pieces, ['<mask>', 0]] },
    };
    const ours = unigramTokenizer(unigramSchema.parse(definition), Tokenizer);
    expect(ours.encode(input).ids).toEqual(new Tokenizer(definition, {}).encode(input).ids);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it.each([
  [{}, [expect.stringMatching(/sampled rows are not in English \(ru\).*encoder: multilingual/)]],
  ['multilingual', []],
])('import with the encoder %j says what it should of other languages late in a file', async (encoder, expected) => {
  const notes = [];
  const stderr = vi.spyOn(process.stderr, 'write').mockImplementation((line) => notes.push(line.trim()) > 0);
  onTestFinished(() => stderr.mockRestore());
  const columns = [{ name: 'content', type: 'text', maxLength: null, required: false, generated: false }];
  const admin = async (name, { articles }) => (name === 'columns' ? { columns } : { imported: articles.length });
  const rows = Array.from({ length: 500 }, (_, index) => ({ content: index < 400 ? read.en : read.ru }));
  const { folder } = createProject({ files: { 'news.jsonl': jsonLines(rows) } });
  await importFiles({ admin }, { ...plan(encoder).jobs[0], text: ['content'] }, [folder]);
  expect(notes).toEqual(expected);
});
